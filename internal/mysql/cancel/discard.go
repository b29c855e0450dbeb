package cancel

import (
	"context"
	"errors"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/control"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
)

// discardPatience is how long unwanted rows are read before their query is killed.
const discardPatience = 50 * time.Millisecond

// Discard reads the rest of a response that nobody wants. If that takes long, and harmless
// then says that the statement writes nothing, the statement is killed. The reading goes
// on meanwhile, so a kill that cannot be sent costs only time.
//
// If after is not nil, the caller must pass it to Background once it has finished the call.
func (w *Watcher) Discard(harmless func(context.Context) bool) (after func() error, err error) {
	if w.kill == nil {
		return nil, w.link.Drain()
	}
	ctx := w.ctx
	reading, endReading := context.WithCancel(context.WithoutCancel(ctx))
	defer endReading()
	proven, killed := make(chan bool, 1), make(chan error, 1)
	patience := time.AfterFunc(discardPatience, func() {
		kill := harmless(reading) && reading.Err() == nil
		if proven <- kill; kill {
			killed <- w.insist(ctx)
		}
	})
	err = w.link.Drain()
	if endReading(); patience.Stop() || !<-proven {
		return nil, err
	}
	if link.FromServer(err) && w.link.Err() == nil {
		err = nil // the kill's doing
	}
	return func() error {
		if err := <-killed; errors.Is(err, control.ErrAtLarge) {
			return err
		}
		return w.absorbKill()
	}, err
}
