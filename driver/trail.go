package driver

import (
	"context"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/session"
)

// lossPatience is how long a holder waits to hear what its last session held.
const lossPatience = 2 * time.Second

// trail is where a handle's holder has run its statements. A session that shows no state may be
// replaced under it, and the trail tells when the holder would miss something all the same.
type trail struct {
	// used is the lease of the holder's latest statement, or zero.
	used session.Lease
	// sharedLast is set if its last statement was a shared read, which ran on none.
	sharedLast bool
	// watch is set if used may be taken from the holder, and lost is what has gone that way so far.
	watch *state.LossWatch
	lost  state.Loss
}

// end follows the holder's leaving.
func (t *trail) end() {
	t.watch.Drop()
	*t = trail{}
}

// watchForLoss must come before lease is left for others to take.
func (t *trail) watchForLoss(lease session.Lease) {
	if t.used == lease {
		t.watch = plumbing.Inside(lease.Conn()).WatchForLoss()
	}
}

// extend notes that query is to run on lease. It returns false instead if the holder has lost a
// lock, or if query reads what the holder may have left on another session.
func (t *trail) extend(ctx context.Context, lease session.Lease, query string) bool {
	if t.used != (session.Lease{}) && t.used != lease {
		if recalls(query) {
			return false
		}
		t.hearOfLoss(ctx)
	}
	if t.sharedLast && sqltext.DiagnosticsRead(query) != 0 || t.lost != (state.Loss{}) && t.misses(lease, query) {
		return false
	}
	t.used, t.sharedLast = lease, false
	return true
}

func (t *trail) hearOfLoss(ctx context.Context) {
	if t.watch == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, lossPatience)
	defer cancel()
	loss := t.watch.Wait(ctx)
	t.watch, t.lost = nil, state.Loss{Lock: loss.Lock, Variables: loss.Variables || t.lost.Variables, ID: loss.ID || t.lost.ID}
}

// misses tells whether query needs what was lost, and has not been made anew on lease.
func (t *trail) misses(lease session.Lease, query string) bool {
	present := plumbing.Inside(lease.Conn()).Residue()
	switch {
	case t.lost.Lock:
		return true
	case present.HasState(), !recalls(query):
		return false
	}
	missesVariable := t.lost.Variables && !present.Seen(sqltext.Calls) && sqltext.ReadsVariable(query)
	missesID := t.lost.ID && !present.Marked() && sqltext.ReadsID(query)
	return missesVariable || missesID
}

func recalls(query string) bool {
	traits := sqltext.Classify(query, false)
	return traits.Has(sqltext.Recalls) && !traits.Has(sqltext.Compound)
}
