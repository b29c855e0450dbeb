package quick

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/x7mysql/x7mysql/internal/peek"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// barePair returns a connection that has left the netpoller, and its far end.
func barePair(t *testing.T) (*conn, net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	near, err := Dial(t.Context(), "tcp", listener.Addr().String())
	check(t, err)
	far, err := listener.Accept()
	check(t, err)
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	makeBare(t, near.(*conn), far)
	return near.(*conn), far
}

func makeBare(t *testing.T, c *conn, far net.Conn) {
	t.Helper()
	for reads := 0; c.polled != nil; reads++ {
		_, err := far.Write([]byte{1})
		check(t, err)
		if _, err = c.Read(make([]byte, 1)); err != nil || reads > 100_000 {
			t.Fatalf("still polled after %d reads: %v", reads, err)
		}
	}
}

func TestLargeWriteBesideAReadLosesNothing(t *testing.T) {
	c, far := barePair(t)
	go func() { _, _ = io.Copy(far, far) }()
	sent := make([]byte, 32<<20)
	for i := range sent {
		sent[i] = byte(i % 251)
	}
	wrote := make(chan error)
	go func() {
		_, err := c.Write(sent)
		wrote <- err
	}()
	got := make([]byte, len(sent))
	_, err := io.ReadFull(c, got)
	if check(t, errors.Join(err, <-wrote)); !bytes.Equal(got, sent) {
		t.Error("the echo differs")
	}
}

func TestSlowAnswerReturnsToTheNetpollerAndBack(t *testing.T) {
	c, far := barePair(t)
	for range 3 {
		check(t, c.SetDeadline(time.Now().Add(5*patience)))
		_, err := c.Read(make([]byte, 1))
		if netErr, ok := err.(net.Error); !ok || !netErr.Timeout() || !errors.Is(err, os.ErrDeadlineExceeded) || c.polled == nil {
			t.Fatalf("got %v; polled: %t", err, c.polled != nil)
		}
		check(t, c.SetDeadline(time.Time{}))
		makeBare(t, c, far)
	}
}

func TestAnswersToAPipelineAreLeftToTheNetpoller(t *testing.T) {
	c, far := barePair(t)
	for range 2 * streakToLeave {
		_, err := far.Write([]byte{1})
		check(t, err)
		_, err = c.Read(make([]byte, 100))
		check(t, err)
	}
	if c.polled == nil {
		t.Error("it is still bare")
	}
	_, err := c.Write([]byte{1})
	check(t, err)
	makeBare(t, c, far)
}

func TestDeadlineAndCloseReachABlockedRead(t *testing.T) {
	for want, stop := range map[error]func(net.Conn) error{
		os.ErrDeadlineExceeded: func(c net.Conn) error { return c.SetReadDeadline(time.Unix(1, 0)) },
		net.ErrClosed:          net.Conn.Close,
	} {
		c, _ := barePair(t)
		failed := make(chan error)
		go func() {
			_, err := c.Read(make([]byte, 1))
			failed <- err
		}()
		if check(t, stop(c)); !errors.Is(<-failed, want) {
			t.Errorf("want %v", want)
		}
	}
}

func TestHangUpShowsOnABareConnection(t *testing.T) {
	c, far := barePair(t)
	if !peek.Quiet(c) {
		t.Error("an idle connection is not quiet")
	}
	check(t, far.Close())
	if _, err := c.Read(make([]byte, 1)); err != io.EOF || peek.Quiet(c) {
		t.Errorf("got %v", err)
	}
}

func TestRawCallsWaitForTheSocket(t *testing.T) {
	c, far := barePair(t)
	raw, err := c.SyscallConn()
	check(t, err)
	go func() { _, _ = io.Copy(far, far) }()
	check(t, raw.Write(func(fd uintptr) bool {
		_, err = syscall.Write(int(fd), []byte{7})
		return true
	}))
	check(t, err)
	got := make([]byte, 1)
	check(t, raw.Read(func(fd uintptr) bool {
		_, err = syscall.Read(int(fd), got)
		return !mustWait(err)
	}))
	if check(t, err); got[0] != 7 || c.users != 0 {
		t.Errorf("read %d, and %d users are left", got[0], c.users)
	}
}

func TestCrowdedReadBlocksNoThread(t *testing.T) {
	c, far := barePair(t)
	waiting.Add(few)
	defer waiting.Add(-few)
	_, err := far.Write([]byte{1})
	check(t, err)
	if _, err := c.Read(make([]byte, 1)); err != nil || c.polled == nil {
		t.Errorf("got %v; polled: %t", err, c.polled != nil)
	}
}
