// Package stmtcache keeps one connection's prepared statements. A statement is used again
// only where it will behave as a fresh one would.
package stmtcache

import (
	"container/list"
	"database/sql/driver"
	"errors"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

const (
	// maxBytes bounds the server's memory for one cache.
	maxBytes = 4 << 20
	// maxSiblings bounds the statements for one text, and so the time to look it up.
	maxSiblings = 8

	errTooManyStatements = 1461
)

// Link is the connection that statements are prepared on.
type Link interface {
	Prepare(sql string) (wire.Statement, error)
	CloseStatement(wire.Statement)
	Flush() error
	Pipe() *wire.Conn
}

// Cache holds statements by their text and the types of their arguments, and drops the
// least recently used. It uses the link only where that is said to be idle, so no
// statement is closed under its rows.
type Cache struct {
	link         Link
	capacity     int
	share        *share
	skipsSelects bool
	onlyForPins  bool
	reuse        reuse

	bySQL   map[string]*Statement
	recency list.List // most recent first
	// counted is how many of those count against capacity, and bytes is the cost of all.
	counted, bytes int
	pinned         map[*Pin]*Statement
	// latest was the last to be kept. Its columns may not have been known by then.
	latest *Statement
	// open counts the statements on the server, whether cached, pinned or neither.
	open    int
	toClose []wire.Statement
	closed  bool
}

// New returns a cache for capacity statements, which the caller must close. Caches on the
// same server share its limit, which is zero if it is unknown.
func New(l Link, capacity int, server string, limit int) *Cache {
	return &Cache{
		link: l, capacity: capacity, share: joinShare(server, limit),
		bySQL: make(map[string]*Statement), pinned: make(map[*Pin]*Statement),
	}
}

// Find returns a statement that is fit to run sql with values, or nil.
func (c *Cache) Find(sql string, values []driver.Value) *Statement {
	if c.onlyForPins {
		return nil
	}
	return c.find(sql, values)
}

func (c *Cache) find(sql string, values []driver.Value) *Statement {
	next := c.bySQL[sql]
	if next == nil {
		return nil
	}
	args := c.reuse.describe(next, values)
	for next != nil {
		s := next
		if next = s.sibling; c.reuse.spent(s) {
			c.Discard(s)
		} else if c.reuse.accept(s, args) {
			c.recency.MoveToFront(s.place)
			return s
		}
	}
	return nil
}

// Any returns a statement with the text sql, to be looked at but not run, or nil.
func (c *Cache) Any(sql string) *Statement { return c.bySQL[sql] }

// Prepare returns a new statement, which the caller must hand to Keep, Pin or Discard.
func (c *Cache) Prepare(sql string, traits sqltext.Traits) (*Statement, error) {
	for try := 1; ; try++ {
		c.closeDiscarded()
		prepared, err := c.link.Prepare(sql)
		if err == nil {
			c.count(1)
			return &Statement{Prepared: prepared, SQL: sql, Traits: traits, RefusedAtFirst: try > 1, batch: c.reuse.batch}, nil
		}
		if lost, ok := errors.AsType[*wire.LostError](err); ok {
			lost.Unsent = true // preparing runs nothing
		}
		if mysqlerr.Number(err) != errTooManyStatements || !c.makeRoom(try) {
			return nil, err
		}
	}
}

// Adopt is Prepare for a statement that its first run will prepare.
func (c *Cache) Adopt(prepared wire.Statement, sql string, traits sqltext.Traits) *Statement {
	c.closeDiscarded()
	c.count(1)
	return &Statement{Prepared: prepared, SQL: sql, Traits: traits}
}

// Keep caches a statement that is about to run with args, if there is room and it is fit
// to be used again. Otherwise it is closed by the next Tidy or Prepare. Without args, as
// opposed to an empty list of them, the statement stays open to any.
func (c *Cache) Keep(s *Statement, args []driver.Value) {
	skipped := c.onlyForPins && s.claim == nil || c.skipsSelects && s.Traits.Has(sqltext.Selects|sqltext.Compound)
	if c.capacity <= 0 || !s.cacheable() || skipped {
		c.Discard(s)
		return
	}
	if args != nil {
		s.accept(c.reuse.describe(s, args))
	}
	s.sibling, s.place = c.bySQL[s.SQL], c.recency.PushFront(s)
	c.bySQL[s.SQL] = s
	if s.claim == nil {
		c.counted++
	}
	c.charge(c.latest)
	c.charge(s)
	c.latest = s

	last, siblings := s, 1
	for ; last.sibling != nil; last = last.sibling {
		siblings++
	}
	if siblings > maxSiblings {
		c.Discard(last)
	}
	for c.counted > c.capacity || c.bytes > maxBytes {
		c.Discard(c.oldest())
	}
	// Two go for each that comes, so that a share that has shrunk is met in the end.
	for n := 0; n < 2 && c.recency.Len() > 0 && c.share.exceeded(); n++ {
		c.Discard(c.oldest())
	}
}

// charge brings the cost of s up to date, if s is cached.
func (c *Cache) charge(s *Statement) {
	if s != nil && s.place != nil {
		cost := s.cost()
		c.bytes, s.charged = c.bytes+cost-s.charged, cost
	}
}

// QueueEvicted has what Keep has pushed out closed along with the next request, which saves
// a write. It needs an idle link, and leaves alone the statement that is about to run.
func (c *Cache) QueueEvicted(next *Statement) {
	if !next.closed {
		c.closeDiscarded()
	}
}

func (c *Cache) oldest() *Statement { return c.recency.Back().Value.(*Statement) }

// Discard has a statement closed by the next Tidy or Prepare. It may be called again.
func (c *Cache) Discard(s *Statement) {
	if s.place != nil {
		c.remove(s)
	}
	if !s.closed {
		s.closed, c.toClose = true, append(c.toClose, s.Prepared)
		c.count(-1)
	}
}

func (c *Cache) remove(s *Statement) {
	c.recency.Remove(s.place)
	if c.bytes, s.charged = c.bytes-s.charged, 0; s.claim == nil {
		c.counted--
	}
	if before := c.bySQL[s.SQL]; before != s {
		for before.sibling != s {
			before = before.sibling
		}
		before.sibling = s.sibling
	} else if c.bySQL[s.SQL] = s.sibling; s.sibling == nil {
		delete(c.bySQL, s.SQL)
	}
	s.place, s.sibling = nil, nil
}

func (c *Cache) count(change int) {
	c.open += change
	c.share.held.Add(int64(change))
}

// Invalidate discards all that is cached, as the texts may now mean something else.
func (c *Cache) Invalidate() {
	for c.recency.Len() > 0 {
		c.Discard(c.oldest())
	}
	for _, s := range c.pinned {
		s.unfit = true // for anyone but its owner
	}
}

// InvalidateAllButCalls is Invalidate after stored code, which leaves a procedure's name its meaning.
func (c *Cache) InvalidateAllButCalls() {
	c.discardIf(func(s *Statement) bool { return !s.Traits.Has(sqltext.Compound) })
}

func (c *Cache) discardIf(unwanted func(*Statement) bool) {
	for place := c.recency.Front(); place != nil; {
		s := place.Value.(*Statement)
		if place = place.Next(); unwanted(s) {
			c.Discard(s)
		}
	}
}

// SkipSelects is for MariaDB's query cache. A statement that is run again leaves its column
// types out of its result. The server stores that, and replays it to any client as it is.
func (c *Cache) SkipSelects(skip bool) {
	if skip && !c.skipsSelects {
		c.Invalidate()
	}
	c.skipsSelects = skip
}

// SkipsSelects returns what SkipSelects was last told.
func (c *Cache) SkipsSelects() bool { return c.skipsSelects }

// Untidy tells whether any statement waits to be closed.
func (c *Cache) Untidy() bool { return len(c.toClose) > 0 }

// Tidy closes the discarded statements, those of closed pins, and all that can be spared if
// the server has run out of room.
func (c *Cache) Tidy() {
	if c.share.isShort() {
		c.dropSpares()
	}
	if c.dropOrphans(); c.Untidy() {
		c.closeDiscarded()
		_ = c.link.Flush() // the next command reports a lost connection
	}
}

func (c *Cache) closeDiscarded() {
	for _, prepared := range c.toClose {
		c.link.CloseStatement(prepared)
	}
	clear(c.toClose)
	c.toClose = c.toClose[:0]
}

// Forget empties the cache without closing anything, as a reset does that.
func (c *Cache) Forget() {
	c.count(-c.open)
	c.recency.Init()
	clear(c.bySQL)
	clear(c.pinned)
	c.counted, c.bytes, c.toClose, c.latest = 0, 0, nil, nil
}

// Close gives up the cache's part of the server's limit. It may be called again.
func (c *Cache) Close() {
	if c.Forget(); !c.closed {
		c.closed = true
		c.share.leave(c)
	}
}

// WantsCount tells whether the cache can grow only if it hears that the server has room.
func (c *Cache) WantsCount() bool { return c.capacity > 0 && c.share.wantsCount() }

// HearCount takes in how many statements all the server's clients hold, or that the
// server would not say.
func (c *Cache) HearCount(inUse int, err error) {
	if err != nil {
		inUse = int(c.share.limit.Load()/2 - (blindAllowance - c.share.held.Load()))
	}
	c.share.hear(inUse)
}
