package control

import (
	"context"
	"errors"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

const (
	// doubtFor is how long a failed dial puts the next in doubt.
	doubtFor = time.Minute
	// pursueEvery is how often a kill tries a server that is full.
	pursueEvery = 100 * time.Millisecond
)

// HearDial takes in how a dial to the address has ended, whatever it was for.
func (c *Conns) HearDial(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		c.refusedAt.Store(new(time.Now()))
	}
}

// Dependable tells whether a kill for target can be expected to find a connection. An account
// with a limit of its own runs out of them just when its statements pile up.
func (c *Conns) Dependable(target *server.Facts) bool {
	at := c.refusedAt.Load()
	return !target.LimitsConnections && (at == nil || time.Since(*at) > doubtFor)
}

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
