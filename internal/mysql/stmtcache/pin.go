package stmtcache

import "database/sql/driver"

// KeepOnlyForPins limits the cache to keeping an open sql.Stmt prepared while its session
// changes hands.
func (c *Cache) KeepOnlyForPins() { c.onlyForPins = true }

// Pin makes a new statement the pin's own.
func (c *Cache) Pin(pin *Pin, s *Statement) { c.pinned[pin] = s }

// Holds tells whether the pin has a statement on this connection.
func (c *Cache) Holds(pin *Pin) bool { return c.pinned[pin] != nil && !c.pinned[pin].closed }

// Pinned returns the statement to run for pin with args, or nil. If the pin has none on
// this connection, it takes over a cached one.
func (c *Cache) Pinned(pin *Pin, args []driver.Value) *Statement {
	if s := c.pinned[pin]; s != nil && !s.closed {
		fits := !c.reuse.spent(s) && c.reuse.accept(s, c.reuse.describe(s, args))
		if fits || !s.inherited || s.unfit {
			s.unfit, s.inherited = s.unfit || !fits, false
			return s
		}
		// Its types are another sql.Stmt's, and the text still means what it did.
		delete(c.pinned, pin)
		c.Keep(s, nil)
	}
	s := c.find(pin.SQL, args)
	if s != nil {
		c.remove(s)
		c.pinned[pin] = s
	}
	return s
}

// Inherit gives the pin a cached statement that another has had, and returns that, or nil.
func (c *Cache) Inherit(pin *Pin) *Statement {
	if c.reuse.times != nil {
		return nil // whether it would be out of date depends on arguments that have yet to come
	}
	c.dropOrphans()
	s := c.bySQL[pin.SQL]
	for s != nil && s.claim == nil {
		s = s.sibling
	}
	if s != nil {
		c.remove(s)
		c.pinned[pin], s.inherited = s, true
	}
	return s
}

// Unpin discards the pin's statement, if it has one here.
func (c *Cache) Unpin(pin *Pin) {
	if s := c.pinned[pin]; s != nil {
		c.Discard(s)
		delete(c.pinned, pin)
	}
}

// dropOrphans discards what was kept for pins that have all been closed since.
func (c *Cache) dropOrphans() {
	if c.recency.Len() > c.counted {
		c.discardIf(func(s *Statement) bool { return s.claim != nil && s.claim.pins.Load() == 0 })
	}
}

// UnpinAll moves the pins' statements into the cache, for the session's next borrower.
func (c *Cache) UnpinAll() {
	for pin, s := range c.pinned {
		if delete(c.pinned, pin); !s.closed {
			s.claim = pin.claim
			c.Keep(s, nil)
		}
	}
}
