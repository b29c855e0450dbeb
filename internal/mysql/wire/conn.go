package wire

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/peek"
)

// Options are the go-sql-driver settings that bear on the command phase.
type Options struct {
	ReadTimeout, WriteTimeout time.Duration
	MaxAllowedPacket          int
	AllowAllFiles             bool
	ColumnsWithAlias          bool
	TinyInt1IsBool            bool
	Times                     bind.TimeFormat
	// OnlyFile, while it is set, is the one local file that the server may ask for.
	OnlyFile string
}

// Greeting is how whoever is at the far end introduced itself.
type Greeting struct {
	Version  string
	ThreadID uint32
}

// Conn is an authenticated connection.
type Conn struct {
	options  Options
	greeting Greeting

	socket        net.Conn
	stream        net.Conn // socket, or TLS on it
	probe         *peek.Socket
	cacheMetadata bool
	// endsWithOK is CLIENT_DEPRECATE_EOF: nothing follows the definitions, and an OK
	// packet, which can report state, follows the rows.
	endsWithOK  bool
	interrupted atomic.Bool
	lost        error
	// nextID is the id that the next statement is expected to get, or zero.
	nextID uint32

	inbox
	outbox
	response
}

func newConn(socket net.Conn, opts Options) *Conn {
	return &Conn{
		options: opts,
		socket:  socket,
		stream:  socket,
		probe:   peek.New(socket),
		inbox:   inbox{buf: make([]byte, minBuffer)},
	}
}

// Greeting returns the greeting, which a Conn always has.
func (c *Conn) Greeting() (_ Greeting, seen bool) { return c.greeting, true }

// Options returns the settings. The caller may change them while no request is queued.
func (c *Conn) Options() *Options { return &c.options }

// CachesMetadata tells whether the far end leaves out columns that a statement has had before.
func (c *Conn) CachesMetadata() bool { return c.cacheMetadata }

// Pipe returns c, which can do all that a link may be asked for.
func (c *Conn) Pipe() *Conn { return c }

// writeGrace lets a write that is under way finish, because one that is cut
// short costs the connection.
const writeGrace = 50 * time.Millisecond

// Interrupt makes the current call and later ones return ErrInterrupted, until
// Resume. No byte that arrives after it is taken for part of a result.
func (c *Conn) Interrupt() {
	c.interrupted.Store(true)
	now := time.Now()
	if c.socket.SetReadDeadline(now.Add(-time.Hour)) != nil || c.socket.SetWriteDeadline(now.Add(writeGrace)) != nil {
		c.Abort() // an SSH channel, for one, has no deadlines
	}
}

// Resume undoes Interrupt, so that the response can be drained.
func (c *Conn) Resume() {
	c.interrupted.Store(false)
	c.current.mayUpload = false
	_ = c.socket.SetDeadline(time.Time{}) // the next read reports a closed socket
}

// Abort closes the socket under whoever is using it.
func (c *Conn) Abort() { _ = c.socket.Close() }

// Err returns why the connection is closed, or nil.
func (c *Conn) Err() error { return c.lost }

func (c *Conn) shut(cause error) {
	if c.lost == nil {
		c.lost = cause
		c.Abort()
	}
	c.phase, c.expected, c.received = idle, nil, 0
}

// CheckIdle finds out, without a round trip, whether the server has hung up.
func (c *Conn) CheckIdle() error {
	if c.lost != nil {
		return &LostError{Cause: c.lost, Unsent: true}
	}
	if c.start == c.end && c.probe.Quiet() {
		return nil
	}
	lost := c.lose(errHungUp)
	lost.Unsent = true
	return lost
}

// Close says goodbye if it can, and closes the socket.
func (c *Conn) Close() {
	if c.lost == nil && !c.Busy() && c.socket.SetWriteDeadline(time.Now().Add(time.Second)) == nil {
		_, _ = c.stream.Write([]byte{1, 0, 0, 0, byte(comQuit)}) // spares the server an "aborted connection" warning
	}
	c.shut(net.ErrClosed)
	c.writer.Wait()
}
