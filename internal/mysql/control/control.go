// Package control keeps a server's few connections outside the pool, which may be full
// of the very statements to kill. They also carry the monitor's probes.
package control

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/cluster"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/pool"
)

const (
	maxConns = 2
	// idleTime is how long a connection is kept, and crowdedIdleTime where places are scarce.
	idleTime        = 10 * time.Second
	crowdedIdleTime = 100 * time.Millisecond
	// timeout bounds one exchange, and patience the queue for it too.
	timeout  = 3 * time.Second
	patience = 15 * time.Second
	// attempts is how many connections may reach the wrong server behind a load balancer.
	attempts = 16
)

// Dial opens a connection.
type Dial func(context.Context) (link.Link, server.Facts, error)

// Conns is the control connections of one address. It is safe for concurrent use.
type Conns struct {
	pool *pool.Pool[*conn]
	// killing is held for each kill on MariaDB. Two at once often stall each other
	// there for 2 s, when their victims are in SLEEP.
	killing chan struct{}
	// leaving is leaveSoon's timer.
	leaving   *time.Timer
	monitored atomic.Bool
	// gaveUpAt is when a kill was last repeated in vain.
	gaveUpAt atomic.Pointer[time.Time]

	mu sync.Mutex
	// pursued holds the kills that wait for room. A goroutine is at work on the first.
	pursued []pursuit
	closed  bool
}

type conn struct {
	link  link.Link
	facts server.Facts
	// startedAt is the server's time at its start. It is asked for when first needed.
	startedAt int64
}

// New returns connections that are opened when needed. The caller must close them.
func New(dial Dial) (_ *Conns, err error) {
	c := &Conns{killing: make(chan struct{}, 1)}
	c.pool, err = pool.New(pool.Config[*conn]{
		Options: pool.Options{MaxConns: maxConns, MaxIdleTime: idleTime, ConnectTimeout: timeout},
		Connect: func(ctx context.Context) (*conn, error) {
			l, facts, err := dial(ctx)
			return &conn{link: l, facts: facts}, err
		},
		Full:  cluster.IsFull,
		Close: func(c *conn) { c.link.Close() },
		Check: func(ctx context.Context, c *conn, idle time.Duration) error {
			if err := c.link.CheckIdle(); err != nil || idle < link.PingAfter {
				return err
			}
			return link.Ping(ctx, c.link, wire.ComPing)
		},
	})
	if err != nil {
		return nil, err
	}
	c.leaving = time.AfterFunc(idleTime, c.pool.Retire)
	c.leaving.Stop()
	return c, nil
}

// Use runs the monitor's work on a connection to whichever server the address leads to.
func (c *Conns) Use(ctx context.Context, work func(link.Link) error) error {
	c.monitored.Store(true)
	return c.use(ctx, ctx, func(on *conn) error { return work(on.link) })
}

// use waits for a connection until queued ends, and lets work run until ctx does.
func (c *Conns) use(queued, ctx context.Context, work func(*conn) error) error {
	lease, err := c.pool.Acquire(queued)
	if err != nil {
		return err
	}
	on := lease.Conn()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err = link.Within(ctx, on.link, func() error { return work(on) })
	if on.link.Err() != nil || errors.Is(err, errOtherServer) {
		lease.Destroy()
	} else {
		lease.Release()
	}
	return err
}

var errOtherServer = errors.New("the kill connection reached another server")

// Beside runs work on a connection to the same run of the same server as target. It
// tries again only if work cannot have had an effect.
func (c *Conns) Beside(ctx context.Context, target *server.Facts, work func(link.Link) error) error {
	return c.beside(ctx, ctx, target, work)
}

func (c *Conns) beside(queued, ctx context.Context, target *server.Facts, work func(link.Link) error) (err error) {
	if target.LimitsConnections {
		c.leaving.Stop()
		defer c.leaveSoon()
	}
	for range attempts {
		again := false
		err = c.use(queued, ctx, func(on *conn) error {
			if again = !on.isBeside(target); again {
				return errOtherServer
			}
			err := work(on.link)
			again = mysqlerr.SafeToRetry(err)
			return err
		})
		if !again {
			break
		}
	}
	return err
}

// isBeside guards against a restart too, after which thread ids start again.
func (c *conn) isBeside(target *server.Facts) bool {
	if c.facts.Identity != target.Identity {
		return false
	}
	if c.facts.ConnectedAt.Before(target.ConnectedAt) {
		return true // it would not have survived one
	}
	if c.startedAt == 0 {
		c.startedAt = server.StartedAt(c.link)
	}
	return c.startedAt != 0 && c.startedAt <= target.Clock
}

// Rest closes the connections that are open now, and calls off dials that nobody waits for.
// It does not block.
func (c *Conns) Rest() { c.pool.Retire() }

// Close closes the connections and refuses further work, at once or after the last pursuit.
func (c *Conns) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed = true; len(c.pursued) == 0 {
		c.closePool()
	}
}

func (c *Conns) closePool() {
	_ = c.pool.Close(context.Background()) // every borrower has a deadline
}
