package driver

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/route"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

// handle ties one of database/sql's connections to a session. Its holder is whoever
// database/sql has lent it to: a sql.Conn, a sql.Tx, or a single call.
//
// A handle is one connection. If it loses a session that its holder could tell from
// another, it answers driver.ErrBadConn from then on, before anything is sent.
type handle struct {
	connector *Connector
	tenure    tenure
	// wrapped is set if a wrapper opened the handle. It may have set the session up in ways
	// that nothing shows, or may want to choose the server of the next.
	wrapped bool
	// seesIdle is set if calls of IsValid reach the handle. Some wrappers hide them, and the
	// handle then cannot tell a holder that is pausing from one that has left.
	seesIdle bool
	// idle is set from when a holder is known to have left until the next one comes.
	idle bool
	bad  bool
	// telling is set if the holder could tell the resting session from another.
	telling bool
	// holds counts the open rows and the open sql.Tx.
	holds int

	trail   trail
	looseTx looseTx
	// unpinned holds the statements that were closed while the session was being cleaned.
	unpinned []*stmtcache.Pin
}

const (
	// restFor is how long an idle handle of a managed pool keeps a session that holds
	// nothing, and how long it keeps a transaction from waiters.
	restFor = time.Second
	// graceFor is how long a holder that may only be pausing keeps a session from waiters.
	graceFor = 100 * time.Millisecond
	// killPatience is how long a caller waits for the last one's statement to be stopped.
	killPatience = 25 * time.Millisecond
	// cleanTimeout bounds the wait for a kill, and then a reset.
	cleanTimeout = 30 * time.Second
)

// IsValid is called whenever database/sql takes the handle back.
func (h *handle) IsValid() bool {
	h.seesIdle = true
	h.holderLeft()
	if h.telling && h.tenure.taken() {
		h.wake() // saying so now costs the next caller none of its tries
	}
	return h.usable()
}

// ResetSession is called before the handle is lent again. Under a wrapper that hides
// IsValid, it is the only sign that the last holder has left.
func (h *handle) ResetSession(ctx context.Context) error {
	h.holderLeft()
	if h.connector.plain || h.telling {
		// A lost session must show now, while database/sql can still pick another handle.
		err := h.resume(ctx)
		if err == nil && h.connector.plain && !h.bad && h.tenure.lease.Conn() == nil {
			// Its session held nothing, so a new one serves as well. ErrBadConn would not: at its
			// limit, database/sql can spend all three of a caller's tries on such handles.
			h.tenure.lease, err = h.connector.pool.Acquire(ctx)
		}
		h.bad = h.bad || err != nil
	}
	if !h.usable() {
		return driver.ErrBadConn
	}
	return nil
}

// usable keeps a bad handle in database/sql's pool while it has a failure to report.
func (h *handle) usable() bool { return !h.bad || h.looseTx.refusal() != nil }

// holderLeft decides what becomes of the session when nobody holds the handle.
func (h *handle) holderLeft() {
	if h.idle {
		return
	}
	h.idle = true
	h.trail.end()
	h.wake()
	s := h.tenure.lease.Conn()
	if s == nil {
		h.looseTx.holderLeft(false)
		return
	}
	status, in := s.Status(), plumbing.Inside(s)
	tx, residue := in.Tx(), in.Residue()
	h.looseTx.adoptFailure(tx)
	h.looseTx.open = h.looseTx.open && (tx.Live() || h.looseTx.failure != nil)
	residue.HolderLeft()
	// A wrapper may have set the session up with a function call.
	telling := status.HasState || tx.Live() || residue.Seen(sqltext.Calls)

	switch plain := h.connector.plain; {
	case h.connector.sessionReset:
		h.looseTx = looseTx{}
		h.renew(s)
	case status.Closed, residue.WasCutShort() && (telling || plain && h.wrapped),
		!plain && !status.Writer && !h.looseTx.open && tx.Phase() != state.Open:
		// What a call that was cut short has left must serve nobody else.
		h.looseTx.lose(errTxCutShort)
		h.looseTx.holderLeft(false)
		h.drop(telling || plain)
	case residue.WasCutShort():
		h.looseTx.holderLeft(false)
		h.renew(s)
	default:
		h.looseTx.holderLeft(tx.Phase() == state.Open)
		h.telling = telling || plain
		on := terms{offerAfter: 0, releaseAfter: never}
		switch {
		case tx.Phase() == state.Open && plain:
			on.offerAfter = never // go-sql-driver would not give it up for a full server
		case tx.Phase() == state.Open:
			on.offerAfter = restFor // the program may be about to carry on
		case residue.Seen(sqltext.Locks) && !residue.Seen(sqltext.Compound):
			on.offerAfter = graceFor
		case h.telling:
		case residue.HasID() || !in.CanReset():
			on.asIdle = true // a release would wipe the id, or might cost a login
		default:
			on.releaseAfter = restFor
		}
		h.tenure.rest(on)
	}
}

// renew readies the handle for a holder who must find nothing of the last.
func (h *handle) renew(s *session.Session) {
	h.telling = h.connector.plain
	switch {
	case !h.connector.plain:
		h.tenure.release()
	case plumbing.Inside(s).IsClean():
		h.tenure.rest(terms{offerAfter: 0, releaseAfter: never})
	default:
		h.telling = false // should the cleaning fail or take long, ResetSession finds another
		h.tenure.clean(cleanTimeout)
	}
}

// drop gives the session up, and with it the handle if that is telling.
func (h *handle) drop(telling bool) {
	if telling {
		h.trail.end()
	}
	h.tenure.end(h.connector.dispose)
	h.bad = h.bad || telling
}

// pause follows each piece of work. It stands in for IsValid where that is hidden, as idle
// handles would otherwise hold the whole pool.
func (h *handle) pause() {
	s := h.tenure.lease.Conn()
	if h.seesIdle || h.holds > 0 || s == nil || h.tenure.resting {
		return
	}
	status, in := s.Status(), plumbing.Inside(s)
	tx, residue := in.Tx(), in.Residue()
	if status.Closed || residue.WasCutShort() {
		h.drop(true) // as go-sql-driver does, for the next holder may be anyone
		return
	}
	h.looseTx.adoptFailure(tx)
	h.telling = status.HasState || tx.Live() || residue.Marked() || h.mayBeSetUp()
	switch {
	case !h.telling:
		h.trail.watchForLoss(h.tenure.lease)
		h.tenure.rest(terms{offerAfter: 0, releaseAfter: never, asIdle: !h.connector.plain})
	case residue.Seen(sqltext.Locks) || tx.Live() && tx.Phase() != state.Incidental:
		// Its holder could come to harm before it learned of the loss.
	default:
		h.tenure.rest(terms{offerAfter: graceFor, releaseAfter: never})
	}
}

// wake takes a resting session up again, and tells how long that has rested.
func (h *handle) wake() time.Duration {
	rested, gone := h.tenure.wake()
	if gone {
		h.looseTx.lose(errTxReclaimed)
		h.bad = h.bad || h.telling
	}
	return rested
}

// resume readies the session for a call, or lets go of one that will not do.
func (h *handle) resume(ctx context.Context) error {
	if h.tenure.beingCleaned() {
		if err := h.awaitCleaning(ctx); err != nil {
			return err
		}
	}
	wasIdle, wasResting := h.idle, h.tenure.resting
	h.idle = false
	rested := h.wake()
	s := h.tenure.lease.Conn()
	if s == nil || !wasResting {
		return nil
	}
	for _, pin := range h.unpinned {
		plumbing.Inside(s).Unpin(pin)
	}
	h.unpinned = nil

	if h.shouldMove(ctx, s, wasIdle) {
		h.drop(h.telling)
	} else if err := h.check(ctx, s, rested, wasIdle); err != nil {
		if !s.Status().Closed {
			return err
		}
		h.looseTx.lose(err)
		h.drop(h.telling)
	}
	return nil
}

// shouldMove tells whether a session that has rested is too old, or on the wrong server for the call.
func (h *handle) shouldMove(ctx context.Context, s *session.Session, wasIdle bool) bool {
	if h.connector.plain || h.looseTx.open || s.Status().TxFailed {
		return false
	}
	expired := h.tenure.lease.Expired() && (!h.telling || wasIdle && h.connector.lifetimeSet)
	movable := wasIdle && h.connector.mayHaveReplicas && s.Status() == session.Status{Writer: true}
	return expired || movable && route.WantsReplica(ctx)
}

// check tells whether a session that has rested still works.
func (h *handle) check(ctx context.Context, s *session.Session, rested time.Duration, wasIdle bool) error {
	switch {
	case wasIdle && !h.seesIdle:
		rested = link.PingAfter // we have only just heard that the last holder has left
	case wasIdle && !h.telling && !h.connector.plain && rested >= link.PingAfter:
		return plumbing.Inside(s).CheckAsIdle(ctx)
	}
	// A ping that timed out would cost the session, where go-sql-driver would have waited.
	return s.Check(ctx, min(rested, link.PingAfter-1))
}

// awaitCleaning gives up on a session whose kill takes long, as a new one would be quicker.
func (h *handle) awaitCleaning(ctx context.Context) error {
	patient := ctx
	if !h.connector.sessionReset {
		var cancel context.CancelFunc
		patient, cancel = context.WithTimeout(ctx, killPatience)
		defer cancel()
	}
	if !h.tenure.awaitCleaning(patient.Done()) && ctx.Err() == nil {
		h.tenure.end(session.Lease.Destroy)
	}
	return ctx.Err()
}

// use runs work on the handle's session, borrowing one if need be. query is what work will
// send, if that is one text.
func (h *handle) use(ctx context.Context, query string, work func(*session.Session) error) error {
	if err := h.resume(ctx); err != nil {
		return err
	}
	if refusal := h.looseTx.refusal(); refusal != nil {
		if err := h.admit(sqltext.Classify(query, false), refusal); err != nil {
			return err
		}
	}
	return h.run(ctx, query, work)
}

// consult is use for work that runs no statement, and so can follow a failed transaction.
func (h *handle) consult(ctx context.Context, work func(*session.Session) error) error {
	if err := h.resume(ctx); err != nil {
		return err
	}
	if refusal := h.looseTx.refusal(); refusal != nil && h.bad {
		return refusal
	}
	return h.run(ctx, "", work)
}

// admit decides whether a statement may follow a loose transaction that has failed.
func (h *handle) admit(traits sqltext.Traits, refusal error) error {
	switch {
	case traits.GivesUpTx():
		if h.looseTx = (looseTx{}); traits.IsRollback() && h.bad {
			return errRolledBack
		}
	case !traits.Has(sqltext.Tidies) || h.bad:
		if s := h.tenure.lease.Conn(); s != nil && traits.MayUndoState() {
			plumbing.Inside(s).Residue().CutShort()
		}
		return refusal
	}
	return nil
}

func (h *handle) run(ctx context.Context, query string, work func(*session.Session) error) error {
	if h.bad = h.bad || h.looseTx.givenUp(); h.bad {
		return driver.ErrBadConn
	}
	held, setUp := h.tenure.lease, h.mayBeSetUp()
	err := h.connector.pool.Run(ctx, &h.tenure.lease, func(s *session.Session) error {
		if h.bad = setUp && h.tenure.lease != held || !h.trail.extend(ctx, h.tenure.lease, query); h.bad {
			return nil
		}
		return work(s)
	})
	switch {
	case h.bad:
		return driver.ErrBadConn
	case err == nil:
		return nil
	case errors.Is(err, driver.ErrBadConn):
		return foreignError{err}
	case errors.Is(err, os.ErrDeadlineExceeded):
		return err // a retry would outlast readTimeout
	case mysqlerr.IsConnectionLost(err) && mysqlerr.SafeToRetry(err):
		return fmt.Errorf("%w: %w", driver.ErrBadConn, err)
	}
	return err
}

// mayBeSetUp tells whether a wrapper may have set the session up with a function call.
func (h *handle) mayBeSetUp() bool {
	s := h.tenure.lease.Conn()
	return h.wrapped && s != nil && plumbing.Inside(s).Residue().Seen(sqltext.Calls)
}

// unpin frees a statement. database/sql may be holding its pool's lock, so it cannot wait.
func (h *handle) unpin(pin *stmtcache.Pin) {
	if h.tenure.beingCleaned() {
		h.unpinned = append(h.unpinned, pin)
		return
	}
	h.tenure.visit(func(s *session.Session) { plumbing.Inside(s).Unpin(pin) })
}

func (h *handle) close() {
	h.trail.end()
	if h.connector.plain && h.rejected() {
		h.tenure.end(closeSession)
	} else if !h.connector.plain && !h.tenure.beingCleaned() {
		h.tenure.visit(func(s *session.Session) { plumbing.Inside(s).Residue().Abandoned() })
	}
	h.drop(true)
	h.looseTx = looseTx{}
	h.connector.handleClosed(!h.seesIdle)
}

// rejected tells that the program is closing the handle, which database/sql has not merely
// found spare. The program then wants another connection, maybe to another server.
func (h *handle) rejected() bool {
	if h.seesIdle {
		return !h.idle
	}
	return !closedAsSpare()
}

// foreignError hides a driver.ErrBadConn that came from the program's own code, such as a
// batch's callback. database/sql would take it for leave to run everything again.
type foreignError struct{ error }

func (e foreignError) Is(target error) bool {
	return target != driver.ErrBadConn && errors.Is(e.error, target)
}

func (e foreignError) As(target any) bool { return errors.As(e.error, target) }
