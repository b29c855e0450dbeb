package stmtcache

import (
	"maps"
	"sync"
	"time"
)

// This file gives back what the process has cached once the server is at its limit. A driver
// without a cache would have found that room.

const (
	// roomPatience is how long room is expected for. The server does not answer a close, and a
	// connection that is in use sheds only when its call ends.
	roomPatience = 250 * time.Millisecond
	// A prepare is tried again after pauses that double up to longestPause, and at most maxTries times.
	longestPause = 16 * time.Millisecond
	maxTries     = 32
)

// ShedWhenIdle lets other goroutines empty the cache, and close its statements on the link,
// which must have a pipe. From now on the owner needs a read lock on inUse to use either.
func (c *Cache) ShedWhenIdle(inUse *sync.RWMutex) {
	shares.Lock()
	defer shares.Unlock()
	c.share.sheddable[c] = inUse
}

// makeRoom follows a prepare that the limit has refused, and tells whether to try again.
func (c *Cache) makeRoom(try int) bool {
	c.share.runShort()
	c.dropSpares()
	c.share.shedIdle()
	if try >= maxTries || c.share.age() >= c.share.roomUntil.Load() {
		return false
	}
	if !c.Untidy() { // its own closes would go ahead of the next try
		time.Sleep(min(100*time.Microsecond<<try, longestPause))
	}
	return true
}

// dropSpares discards what is cached, unless an open sql.Stmt may come back for it.
func (c *Cache) dropSpares() {
	if c.counted > 0 {
		c.share.expectRoom()
		c.discardIf(func(s *Statement) bool { return s.claim == nil })
	}
}

// shed is Tidy for another goroutine than the owner's.
func (c *Cache) shed() {
	c.dropSpares()
	if c.dropOrphans(); c.Untidy() {
		c.share.expectRoom()
		c.link.Pipe().CloseAside(c.toClose)
		c.toClose = nil
	}
}

// runShort has nothing cached for a while, and then no more than a new process may.
func (s *share) runShort() {
	if !s.isShort() && s.held.Load() > 0 {
		s.expectRoom()
	}
	until := s.age() + int64(askAgainAfter)
	s.quietUntil.Store(until)
	s.shortUntil.Store(until)
	if s.limit.Load() > 0 { // otherwise it would never grow again
		s.allowed.Store(s.least())
	}
}

func (s *share) isShort() bool {
	until := s.shortUntil.Load()
	return until > 0 && s.age() < until
}

func (s *share) expectRoom() { s.roomUntil.Store(s.age() + int64(roomPatience)) }

// shedIdle empties the caches that are not in use.
func (s *share) shedIdle() {
	shares.Lock()
	caches := maps.Clone(s.sheddable)
	shares.Unlock()
	for c, inUse := range caches {
		if inUse.TryLock() {
			c.shed()
			inUse.Unlock()
		}
	}
}
