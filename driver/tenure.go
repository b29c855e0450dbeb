package driver

import (
	"context"
	"sync"
	"time"

	"github.com/x7mysql/x7mysql/session"
)

// tenure is a handle's hold on a session. It is either awake, when the handle may use the
// session, or resting, when the pool may come to take it. The zero value is awake.
type tenure struct {
	// lease may be touched only while the tenure is awake.
	lease session.Lease
	// cleaned is set while the session is being cleaned, and closed when that has ended.
	cleaned chan struct{}
	// callOff ends a cleaning that may be waiting for a kill. It is nil for any other.
	callOff func()

	mu      sync.Mutex // shared with the timer
	resting bool
	since   time.Time
	terms   terms
	timer   *time.Timer
	// due is when the timer fires, or zero. It is not moved back for each rest.
	due time.Time
}

// terms say what may happen to a resting session, and after how long.
type terms struct {
	// offerAfter is when a caller who would otherwise wait may have it.
	offerAfter time.Duration
	// releaseAfter is when it goes back to the pool unasked.
	releaseAfter time.Duration
	// asIdle lets the pool close it when it would close an idle one.
	asIdle bool
}

const never time.Duration = -1

// rest lets go of the session on the given terms.
func (t *tenure) rest(on terms) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.resting, t.since, t.terms = true, time.Now(), on
	t.applyTerms(t.since)
}

// applyTerms needs t.mu.
func (t *tenure) applyTerms(now time.Time) {
	rested, wait := now.Sub(t.since), never
	if after := t.terms.offerAfter; after > rested {
		wait = after - rested
	} else if t.terms.asIdle {
		t.lease.ParkAsIdle()
	} else if after != never {
		t.lease.Park()
	}
	if after := t.terms.releaseAfter; after > rested && wait == never {
		wait = after - rested
	} else if after != never && after <= rested {
		t.lease.Release()
	}
	if due := now.Add(wait); wait != never && (t.due.IsZero() || due.Before(t.due)) {
		if t.due = due; t.timer == nil {
			t.timer = time.AfterFunc(wait, t.onTimer)
		} else {
			t.timer.Reset(wait)
		}
	}
}

func (t *tenure) onTimer() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.due = (time.Time{}); t.resting {
		t.applyTerms(time.Now())
	}
}

// clean has the session cleaned in the background, and then offered. A session that
// cannot be cleaned is closed.
func (t *tenure) clean(timeout time.Duration) {
	lease, done := t.lease, make(chan struct{})
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	if t.cleaned, t.callOff = done, nil; !plumbing.Inside(lease.Conn()).AtRest() {
		t.callOff = cancel
	}
	t.rest(terms{offerAfter: never, releaseAfter: never})
	go func() {
		defer close(done)
		defer cancel()
		if plumbing.Inside(lease.Conn()).Clean(ctx) == nil {
			lease.Park()
		} else {
			lease.Destroy()
		}
	}()
}

// awaitCleaning tells whether any cleaning has ended before stop is closed.
func (t *tenure) awaitCleaning(stop <-chan struct{}) bool {
	if t.cleaned != nil {
		select {
		case <-t.cleaned:
		case <-stop:
			return false
		}
	}
	t.cleaned = nil
	return true
}

// beingCleaned does not block.
func (t *tenure) beingCleaned() bool {
	select {
	case <-t.cleaned:
		t.cleaned = nil
	default:
	}
	return t.cleaned != nil
}

// wake takes the session up again, which must not be being cleaned. It tells how long that
// has rested, and whether it has gone meanwhile.
func (t *tenure) wake() (rested time.Duration, gone bool) {
	if !t.resting {
		return 0, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.resting, gone = false, !t.lease.Resume(); gone {
		t.lease = session.Lease{}
	}
	return time.Since(t.since), gone
}

// visit calls look on the session, if there is one, and leaves the tenure as it was. The
// session must not be being cleaned.
func (t *tenure) visit(look func(*session.Session)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.lease.Resume() {
		return
	}
	if look(t.lease.Conn()); t.resting {
		t.applyTerms(time.Now())
	}
}

// taken tells whether the pool has given the resting session to someone else.
func (t *tenure) taken() bool {
	if !t.resting || t.beingCleaned() {
		return false
	}
	kept := false
	t.visit(func(*session.Session) { kept = true })
	return !kept
}

// release gives the session back, and needs the tenure to be awake.
func (t *tenure) release() {
	t.lease.Release()
	t.lease = session.Lease{}
}

// end gives the session, if there still is one, to dispose.
func (t *tenure) end(dispose func(session.Lease)) {
	if t.beingCleaned() {
		if t.callOff != nil {
			t.callOff()
		}
		lease, done := t.lease, t.cleaned
		go func() {
			if <-done; lease.Resume() {
				dispose(lease)
			}
		}()
	} else if t.wake(); t.lease.Conn() != nil {
		dispose(t.lease)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lease, t.resting, t.cleaned = (session.Lease{}), false, nil; t.timer != nil {
		t.timer.Stop()
		t.due = time.Time{}
	}
}
