// Package cancel stops a connection's statement when its context ends.
//
// The caller gets its error at once. The link then goes into the background, where the
// statement is killed and the rest of its response is read. That is called settling, and
// the next call waits for it, so that no kill can hit a later statement. Whatever goes
// wrong on the way closes the connection.
package cancel

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/control"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

const (
	// settleTimeout is how long a killed statement may take to end.
	settleTimeout = 5 * time.Second
	firstRekill   = 50 * time.Millisecond
)

// Kill stops what the server is running. It returns nil only if the server has confirmed that,
// or ctx has ended and no kill is on its way.
type Kill func(ctx context.Context, victim control.Victim) error

// Ending is how a call has ended.
type Ending struct {
	// Fired is what Unwatch returned.
	Fired bool
	// CutShort has any unread response given up, and the transaction rolled back.
	CutShort bool
	// Writes is set if the text of the call's statement shows that it may write.
	Writes bool
}

// Watcher watches one call at a time. It belongs to the goroutine that owns the link.
type Watcher struct {
	link link.Link
	// kill is nil if no kill can be sent.
	kill Kill
	// inUse is held while the link is in the background.
	inUse sync.Locker

	onEnd   func() // w.stop, made once
	unwatch func() bool
	doomed  bool

	// These are shared with stop and with the background.
	ctx       context.Context
	cancelled atomic.Bool
	hangUp    atomic.Bool
	// stopping gets a call's attempt once the link has been interrupted.
	stopping chan attempt
	// settling is closed when the link is the owner's again.
	settling chan struct{}
	failure  error
}

// NewWatcher returns a watcher for l. With a nil kill, a cancel only closes the connection.
// inUse must be a lock that can be held several times over.
func NewWatcher(l link.Link, kill Kill, inUse sync.Locker) *Watcher {
	w := &Watcher{link: l, kill: kill, inUse: inUse, stopping: make(chan attempt, 1)}
	w.onEnd = w.stop
	return w
}

// Watch starts a call. No goroutine runs unless ctx ends. Finish must follow.
func (w *Watcher) Watch(ctx context.Context) {
	if w.ctx = ctx; ctx.Done() != nil {
		w.unwatch = context.AfterFunc(ctx, w.onEnd)
	}
}

// Cancelled tells whether the call's context has interrupted the link.
func (w *Watcher) Cancelled() bool { return w.cancelled.Load() }

// Poll interrupts the link now if the call's context has ended. That otherwise takes a moment,
// in which a caller who has seen the end could read on.
func (w *Watcher) Poll() {
	if w.unwatch != nil && w.ctx.Err() != nil {
		w.interrupt()
	}
}

func (w *Watcher) interrupt() {
	w.cancelled.Store(true)
	w.link.Interrupt()
}

// MustHangUp says whether what is about to be sent can be stopped only with its
// connection. KILL QUERY ends one statement, and lets those behind it run.
func (w *Watcher) MustHangUp(must bool) { w.hangUp.Store(must) }

// Unwatch stops watching, and tells whether the context ended first.
func (w *Watcher) Unwatch() (fired bool) {
	if w.unwatch == nil {
		return false
	}
	if fired = !w.unwatch(); !fired && w.Cancelled() {
		fired = true // Poll was quicker than the context
		go w.stop()
	}
	w.unwatch = nil
	return fired
}

// Finish ends a call, after Unwatch.
func (w *Watcher) Finish(end Ending) {
	kills := end.Fired || end.CutShort && w.link.Busy()
	w.doomed = w.doomed || w.link.Err() != nil || kills && w.stopsByClosing()
	switch {
	case end.Fired:
	case kills:
		go w.stop()
	case !end.CutShort:
		w.ctx = nil
		return
	}
	w.Background(func() error {
		if kills {
			if err := w.await(<-w.stopping, end); err != nil {
				w.fail(err) // which says more than a read of the socket that we have closed
				return nil
			}
		}
		return w.settle(end)
	})
}

func (w *Watcher) stopsByClosing() bool {
	return w.kill == nil || w.hangUp.Load() || w.link.Pipe() == nil
}

// insist is a kill that cannot be withdrawn.
func (w *Watcher) insist(ctx context.Context) error {
	return w.kill(context.WithoutCancel(ctx), control.Statement)
}

// sever closes the socket, which is all that go-sql-driver would do, and then kills the
// connection.
func (w *Watcher) sever(ctx context.Context) error {
	if w.link.Abort(); w.kill == nil {
		return errors.New("no kill can be sent to this server")
	}
	victim := control.LastStatement
	if w.hangUp.Load() {
		victim = control.Connection
	}
	return w.kill(context.WithoutCancel(ctx), victim)
}

var errNotAlone = errors.New("it could not be stopped alone")

// stop unblocks the caller and kills the statement. It runs on a goroutine of its own.
func (w *Watcher) stop() {
	w.interrupt()
	wanted, withdraw := context.WithCancel(context.WithoutCancel(w.ctx))
	defer withdraw()
	outcome, closes := make(chan error, 1), w.stopsByClosing()
	w.stopping <- attempt{outcome, withdraw}
	switch {
	case w.link.Pipe() == nil: // which is left to await
	case closes:
		outcome <- errors.Join(errNotAlone, w.sever(w.ctx))
	default:
		err := w.kill(wanted, control.Statement)
		if control.IsServerFull(err) {
			_ = w.sever(w.ctx) // whose kill keeps trying, as it cannot hit a later statement
		}
		outcome <- err
	}
}

// await returns the attempt's outcome. A kill can queue for seconds, so the link is watched
// meanwhile for whatever closing it would have done sooner.
func (w *Watcher) await(a attempt, end Ending) error {
	pipe := w.link.Pipe()
	if pipe == nil {
		return w.stopDelegated()
	}
	if !pipe.AllSent() {
		return <-a.outcome // to resume would let the rest of a long request through
	}
	status, _ := pipe.Status()
	autocommits := status.Has(wire.Autocommit) && !status.Has(wire.InTransaction)
	switch ended := a.listen(pipe, autocommits); {
	case ended:
		a.withdraw()
		_ = w.undo(end) // a kill that is on its way may hit this, so settle does it again
	case end.Fired && end.Writes && autocommits && pipe.InRows() && a.pending():
		pipe.Abort() // which fails the statement at its next rows
	case w.link.Err() != nil && !w.stopsByClosing():
		if err := <-a.outcome; err != nil {
			return err
		}
		// The kill may have overtaken the statement, and there is no answer left to show that.
		return errors.Join(w.link.Err(), w.sever(w.ctx))
	}
	return <-a.outcome
}

// stopDelegated is for a link that go-sql-driver runs. Between two of its calls, only the
// link's owner can close the socket.
func (w *Watcher) stopDelegated() error {
	running := w.link.Err() != nil || w.link.Busy()
	if w.link.Close(); !running {
		return errNotAlone
	}
	return errors.Join(errNotAlone, w.sever(w.ctx))
}

func (w *Watcher) settle(end Ending) error {
	w.link.Resume()
	if err := w.drain(); err != nil {
		return errors.Join(err, w.sever(w.ctx))
	}
	if err := w.absorbKill(); err != nil {
		return err
	}
	return w.undo(end)
}

// undo rolls back any transaction of a call that was cut short.
func (w *Watcher) undo(end Ending) error {
	if status, seen := w.link.Status(); end.CutShort && (!seen || status.Has(wire.InTransaction)) {
		return w.RollBack()
	}
	return nil
}

// drain reads what is left of the response. It repeats the kill meanwhile, because the
// first may have overtaken the statement.
func (w *Watcher) drain() error {
	if !w.link.Busy() {
		return nil
	}
	// Each kill ends one statement, and a pipeline may hold a thousand.
	pipelined := w.link.Pipe().Pending() > 0
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		defer time.AfterFunc(settleTimeout, w.link.Abort).Stop()
		w.link.DrainAll()
	}()
	for pause := firstRekill; ; pause *= 2 {
		select {
		case <-drained:
			return w.link.Err()
		case <-time.After(pause):
		}
		err := w.insist(w.ctx)
		if err == nil && pipelined && pause > 4*firstRekill {
			err = errors.New("the batch would not end")
		}
		if err != nil {
			w.link.Abort()
			<-drained
			return err
		}
	}
}

// absorbKill is for servers that keep a kill which found nothing running for the next
// statement. Its answer also brings the flags up to date.
func (w *Watcher) absorbKill() error {
	err := w.Run("DO 0")
	if link.FromServer(err) && w.link.Err() == nil {
		err = w.Run("DO 0")
	}
	return err
}

// RollBack rolls back within a bounded time, whatever completion_type says.
func (w *Watcher) RollBack() error { return w.Run("ROLLBACK AND NO CHAIN NO RELEASE") }

// Run sends a statement of our own, and closes the connection if the answer takes long.
func (w *Watcher) Run(statement string) error {
	defer time.AfterFunc(settleTimeout, w.link.Abort).Stop()
	return link.Run(w.link, statement)
}

// Orphan kills, in the background, the statement of a connection that has timed out.
func (w *Watcher) Orphan() {
	if ctx := w.ctx; w.kill != nil {
		w.Background(func() error {
			_ = w.sever(ctx) // the caller has its error, and the connection is closed
			return nil
		})
	}
}

// Background gives work the link, after any earlier work, and has the next call wait for
// it. If work fails, the connection is closed.
func (w *Watcher) Background(work func() error) {
	earlier, done := w.settling, make(chan struct{})
	w.settling = done
	w.inUse.Lock()
	go func() {
		defer close(done)
		defer w.inUse.Unlock()
		if earlier != nil {
			<-earlier
		}
		if err := work(); err != nil && w.link.Err() == nil {
			w.fail(err)
		}
	}()
}

func (w *Watcher) fail(cause error) {
	w.failure = fmt.Errorf("closed to stop a statement: %s", cause.Error())
	w.link.Abort()
	w.link.Close()
}

// Settled tells, without blocking, whether the link is the owner's.
func (w *Watcher) Settled() bool {
	if w.settling == nil {
		return true
	}
	select {
	case <-w.settling:
	default:
		return false
	}
	w.settling, w.ctx = nil, nil
	w.cancelled.Store(false)
	w.hangUp.Store(false)
	return true
}

// Wait blocks until the link is the owner's, and then returns ctx.Err.
func (w *Watcher) Wait(ctx context.Context) error {
	if w.settling != nil {
		select {
		case <-w.settling:
			w.Settled()
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// SettlesWithin is Settled after a wait of up to patience.
func (w *Watcher) SettlesWithin(patience time.Duration) bool {
	if w.settling != nil {
		select {
		case <-w.settling:
		case <-time.After(patience):
		}
	}
	return w.Settled()
}

// Doomed tells that the link is closed or will be, although it may not have settled yet.
func (w *Watcher) Doomed() bool { return w.doomed }

// Closed returns nil while the link is open, and then the answer to a statement.
func (w *Watcher) Closed() error {
	switch lost := w.link.Err(); {
	case lost == nil:
		return nil
	case w.failure != nil:
		return &wire.LostError{Cause: w.failure, Unsent: true}
	default:
		// Only the text: the server's number, if any, was about another statement.
		return &wire.LostError{Cause: errors.New(lost.Error()), Unsent: true}
	}
}
