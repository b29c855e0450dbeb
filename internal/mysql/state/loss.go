package state

import (
	"context"
	"sync/atomic"
)

// Loss is what a holder may have lost with a session that showed no state.
type Loss struct {
	// Lock and Variables can be the work of a view or a trigger.
	Lock, Variables bool
	// ID is one that no answer has shown, as with INSERT … RETURNING.
	ID bool
}

// LossWatch carries a Loss from whoever clears a session to the holder that it was taken from.
// It is safe for concurrent use.
type LossWatch struct {
	dropped atomic.Bool
	settled chan struct{}
	loss    Loss
}

// NewLossWatch returns a watch that must be settled before its session is cleared.
func NewLossWatch() *LossWatch { return &LossWatch{settled: make(chan struct{})} }

// Drop says that nobody will wait. w may be nil.
func (w *LossWatch) Drop() {
	if w != nil {
		w.dropped.Store(true)
	}
}

// Wanted tells whether anybody may still wait. w may be nil.
func (w *LossWatch) Wanted() bool { return w != nil && !w.dropped.Load() }

// Settle gives the answer, once.
func (w *LossWatch) Settle(loss Loss) {
	w.loss = loss
	close(w.settled)
}

// Wait returns the answer, or the worst if ctx ends first.
func (w *LossWatch) Wait(ctx context.Context) Loss {
	select {
	case <-w.settled:
		return w.loss
	case <-ctx.Done():
		return Loss{Lock: true, Variables: true, ID: true}
	}
}
