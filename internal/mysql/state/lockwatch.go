package state

import (
	"context"
	"sync/atomic"
)

// LockWatch tells a holder whether a session that it has lost held a named lock. A view or a
// trigger can take one, and only freeing it shows that. It is safe for concurrent use.
type LockWatch struct {
	dropped atomic.Bool
	settled chan struct{}
	held    bool
}

// NewLockWatch returns a watch that the session's owner must settle before any lock is freed.
func NewLockWatch() *LockWatch { return &LockWatch{settled: make(chan struct{})} }

// Drop says that nobody will ask. w may be nil.
func (w *LockWatch) Drop() {
	if w != nil {
		w.dropped.Store(true)
	}
}

// Wanted tells whether anybody may still ask. w may be nil.
func (w *LockWatch) Wanted() bool { return w != nil && !w.dropped.Load() }

// Settle gives the answer, once.
func (w *LockWatch) Settle(held bool) {
	w.held = held
	close(w.settled)
}

// MayHaveHeld waits for the answer, and says true if ctx ends first.
func (w *LockWatch) MayHaveHeld(ctx context.Context) bool {
	select {
	case <-w.settled:
		return w.held
	case <-ctx.Done():
		return true
	}
}
