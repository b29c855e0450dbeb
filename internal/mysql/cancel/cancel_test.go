package cancel

import (
	"context"
	"sync"
	"testing"

	"github.com/x7mysql/x7mysql/internal/mysql/control"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// lateContext ends without yet having told those who watch it.
type lateContext struct {
	context.Context
	err error
}

func (c *lateContext) Err() error                 { return c.err }
func (*lateContext) Done() <-chan struct{}        { return make(chan struct{}) }
func (*lateContext) AfterFunc(func()) func() bool { return func() bool { return true } }

// busyLink stands in for go-sql-driver's link in the middle of a result.
type busyLink struct{ link.Link }

func (busyLink) Pipe() *wire.Conn { return nil }
func (busyLink) Busy() bool       { return true }
func (busyLink) Err() error       { return nil }
func (busyLink) Interrupt()       {}
func (busyLink) Abort()           {}
func (busyLink) Close()           {}

func TestPollStopsACallBeforeItsContextDoes(t *testing.T) {
	kills := 0
	w := NewWatcher(busyLink{}, func(context.Context, control.Victim) error { kills++; return nil }, new(sync.RWMutex).RLocker())
	ctx := &lateContext{Context: context.Background()}
	w.Watch(ctx)
	if w.Poll(); w.Cancelled() {
		t.Fatal("a live context has cancelled the call")
	}
	ctx.err = context.Canceled
	w.Poll()
	cancelled, fired := w.Cancelled(), w.Unwatch()
	w.Finish(Ending{Fired: fired, CutShort: true})
	if err := w.Wait(t.Context()); err != nil || !cancelled || !fired || kills != 1 {
		t.Errorf("cancelled %t, fired %t, %d kills, %v", cancelled, fired, kills, err)
	}
}
