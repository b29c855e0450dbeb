package pool

import (
	"context"
	"math"
	"time"
)

// errand is what a dial knows of the Acquire that has caused it.
type errand struct {
	arrival time.Duration
	// awaited ends when that caller stops waiting for the dial, and useful when nobody else
	// would get its connection. They are nil if the dial is to go on regardless.
	awaited, useful context.Context
}

type errandKey struct{}

// unlimited pools call a dial off with its caller, as dials could otherwise pile up.
func (p *Pool[T]) unlimited() bool { return p.cfg.MaxConns == math.MaxInt32 }

// withErrand returns ctx, which ends when its caller stops waiting, as the context for a dial.
func (p *Pool[T]) withErrand(ctx context.Context, arrival time.Duration) context.Context {
	e := errand{arrival: arrival, awaited: ctx, useful: ctx}
	if !p.unlimited() {
		p.mu.Lock()
		e.useful = p.era
		p.mu.Unlock()
	}
	return context.WithValue(ctx, errandKey{}, e)
}

// bound returns a context that also ends once the dial is neither awaited nor useful.
func (e errand) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if e.awaited == nil {
		return ctx, cancel
	}
	stop := context.AfterFunc(e.useful, func() { context.AfterFunc(e.awaited, cancel) })
	return ctx, func() { stop(); cancel() }
}
