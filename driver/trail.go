package driver

import (
	"context"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/session"
)

// lockPatience is how long a holder waits to hear whether its last session held a lock.
const lockPatience = 2 * time.Second

// trail is where a handle's holder has run its statements. A session that shows no state may be
// replaced under it, and the trail tells when the holder would miss something all the same.
type trail struct {
	// ran is set once the holder has run a statement on a lease, and used is the latest.
	ran  bool
	used session.Lease
	// moved is set once it has run statements on more than one.
	moved bool
	// sharedLast is set if its last statement was a shared read, which ran on none.
	sharedLast bool
	// locks is set if used may be taken from the holder.
	locks *state.LockWatch
}

// end follows the holder's leaving.
func (t *trail) end() {
	t.locks.Drop()
	*t = trail{}
}

// watchLocks must come before lease is left for others to take.
func (t *trail) watchLocks(lease session.Lease) {
	if t.ran && t.used == lease {
		t.locks = plumbing.Inside(lease.Conn()).WatchLocks()
	}
}

// extend notes that query is to run on lease. It returns false instead if the holder has lost a
// lock, or if query reads what the holder may have left on another session.
func (t *trail) extend(ctx context.Context, lease session.Lease, query string) bool {
	moves := t.ran && t.used != lease
	switch {
	case t.sharedLast && sqltext.DiagnosticsRead(query) != 0,
		moves && (recalls(query) || t.lostLock(ctx)),
		t.moved && !mayHaveSetVariables(lease) && sqltext.ReadsVariable(query):
		return false
	case moves:
		t.moved, t.locks = true, nil
	}
	t.ran, t.used, t.sharedLast = true, lease, false
	return true
}

func (t *trail) lostLock(ctx context.Context) bool {
	if t.locks == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, lockPatience)
	defer cancel()
	return t.locks.MayHaveHeld(ctx)
}

func recalls(query string) bool {
	traits := sqltext.Classify(query, false)
	return traits.Has(sqltext.Recalls) && !traits.Has(sqltext.Compound)
}

// mayHaveSetVariables tells whether the holder's statements on lease show a way to set any.
func mayHaveSetVariables(lease session.Lease) bool {
	residue := plumbing.Inside(lease.Conn()).Residue()
	return residue.HasState() || residue.Seen(sqltext.Calls)
}
