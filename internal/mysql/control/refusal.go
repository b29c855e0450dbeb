package control

import (
	"context"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// pursueEvery is how often a kill tries a server that is full.
const pursueEvery = 100 * time.Millisecond

// IsServerFull reports a server that is at its max_connections.
func IsServerFull(err error) bool {
	const tooManyConnections = 1040
	return mysqlerr.Number(err) == tooManyConnections
}

// pursue kills target's connection, which the caller has closed, once a full server has room
// for that. It does not block, and gives up after patience. Close lets it finish.
func (c *Conns) pursue(target *server.Facts) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pursued = append(c.pursued, pursuit{target, time.Now().Add(patience)}); len(c.pursued) == 1 {
		go c.runPursuits(c.pursued[0])
	}
}

type pursuit struct {
	target   *server.Facts
	deadline time.Time
}

// runPursuits works through the pursuits one at a time, so that a crowded server sees few dials.
func (c *Conns) runPursuits(p pursuit) {
	for more := true; more; p, more = c.nextPursuit() {
		for time.Now().Before(p.deadline) && IsServerFull(c.send(context.Background(), p.target, killConnection)) {
			time.Sleep(pursueEvery)
		}
		c.leaveSoon()
	}
}

func (c *Conns) nextPursuit() (_ pursuit, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pursued = c.pursued[1:]; len(c.pursued) > 0 {
		return c.pursued[0], true
	}
	if c.closed {
		c.closePool()
	}
	return pursuit{}, false
}

// leaveSoon has the connections closed early, as one could hold the last place that others
// need. The monitor keeps its own, since it would take a refusal for the server's failure.
func (c *Conns) leaveSoon() {
	if !c.monitored.Load() {
		c.leaving.Reset(crowdedIdleTime)
	}
}
