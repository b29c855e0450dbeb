package quick

import (
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"syscall"
)

// file is a socket that has returned to the netpoller. It gives its errors a net.Conn's form.
type file struct {
	*os.File
	of *conn
}

func (f file) Read(p []byte) (int, error) {
	n, err := f.File.Read(p)
	return n, f.asNetError("read", err)
}

func (f file) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	return n, f.asNetError("write", err)
}

func (f file) asNetError(op string, err error) error {
	if err == nil || err == io.EOF {
		return err
	}
	if pathErr, ok := err.(*fs.PathError); ok {
		err = pathErr.Err
	}
	if errors.Is(err, os.ErrClosed) {
		err = net.ErrClosed
	}
	return f.of.opError(op, err)
}

func (f file) LocalAddr() net.Addr  { return f.of.local }
func (f file) RemoteAddr() net.Addr { return f.of.remote }

// SyscallConn gives access to the descriptor, which is valid only within each call.
func (c *conn) SyscallConn() (syscall.RawConn, error) { return controller{c}, nil }

// CloseWrite shuts down the sending half, as a *net.TCPConn's does.
func (c *conn) CloseWrite() (err error) {
	closed := controller{c}.Control(func(fd uintptr) { err = syscall.Shutdown(int(fd), syscall.SHUT_WR) })
	return errors.Join(closed, err)
}

type controller struct{ *conn }

func (c controller) Control(use func(fd uintptr)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return c.opError("raw-control", net.ErrClosed)
	case c.polled == nil:
		use(uintptr(c.fd))
		return nil
	}
	if c.raw == nil {
		var err error
		if c.raw, err = c.polled.SyscallConn(); err != nil {
			return err
		}
	}
	return c.raw.Control(use)
}

// Read is how go-sql-driver checks an idle connection. It takes any error for a hang-up.
func (c controller) Read(try func(fd uintptr) bool) error {
	return c.onNetpoller("raw-read", syscall.RawConn.Read, try)
}

func (c controller) Write(try func(fd uintptr) bool) error {
	return c.onNetpoller("raw-write", syscall.RawConn.Write, try)
}

func (c controller) onNetpoller(op string, retry func(syscall.RawConn, func(uintptr) bool) error, try func(uintptr) bool) error {
	c.mu.Lock()
	polled, err := c.usePolled(op)
	c.mu.Unlock()
	if err != nil {
		return err
	}
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.users--
	}()
	raw, err := polled.SyscallConn()
	if err != nil {
		return err
	}
	return retry(raw, try)
}
