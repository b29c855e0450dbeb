package stmtcache

import (
	"sync"
	"sync/atomic"
)

// Claims counts a pool's open pins by their text. One sql.Stmt has a pin for each of database/sql's
// connections, which come and go, so only the last to close shows that nobody wants its statement.
// The zero value is ready to use, and is safe for concurrent use.
type Claims struct {
	mu    sync.Mutex
	bySQL map[string]*claim
}

// claim is the number of open pins with one text. It never rises again from zero.
type claim struct{ pins atomic.Int64 }

// Open returns a pin, which the caller must pass to Close once.
func (c *Claims) Open(sql string) *Pin {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bySQL == nil {
		c.bySQL = make(map[string]*claim)
	}
	if c.bySQL[sql] == nil {
		c.bySQL[sql] = new(claim)
	}
	pin := &Pin{SQL: sql, claim: c.bySQL[sql]}
	pin.claim.pins.Add(1)
	return pin
}

// Close gives up a pin's claim. After the last, each cache drops the text's statements at its next Tidy.
func (c *Claims) Close(pin *Pin) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if pin.claim.pins.Add(-1) == 0 {
		delete(c.bySQL, pin.SQL)
	}
}
