package session

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/internal/mysql/cancel"
	"github.com/x7mysql/x7mysql/internal/mysql/catalog"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/request"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// This file is the path of every statement, in order: begin, send, conclude, end.

// call is one use of a session, from begin to end. It has one context and one
// timeout, and runs one statement or, for a batch, many.
type call struct {
	ctx     context.Context    // the caller's; nil between calls
	release context.CancelFunc // of the query timeout
	limits  caps.Limits
	options callOptions
	traced  func(OpResult)
	rows    int64 // returned, for the tracer
	inBatch bool

	// sent is the statement on the wire, until its answer has been concluded.
	sent sent
	// cursor is the statement that was prepared for a cursor, until its rows take it over.
	cursor  *stmtcache.Statement
	started time.Time
	// abandoned is set if a response is given up for a reason other than ctx.
	abandoned bool
}

// sent is a statement that may have reached the server.
type sent struct {
	sql    string
	traits sqltext.Traits
	ok     bool // false if there is none
	// several is set for a batch's window, of which part can run although the rest is refused.
	several bool
	// atLimit is set if it went as text only because the server could prepare no more.
	atLimit bool
}

// effect returns the traits that bear on the transaction. Preparing a statement, or
// failing to, commits nothing.
func (s sent) effect() sqltext.Traits {
	if !s.ok {
		return sqltext.Simple | sqltext.KeepsTx | sqltext.Reads | sqltext.Stoppable
	}
	return s.traits
}

type delivery uint8

const (
	discardRows delivery = iota
	streamRows
)

// ready waits until the session can take a call.
func (s *Session) ready(ctx context.Context) error {
	if s.call.ctx != nil {
		return mysqlerr.ErrBusy
	}
	return s.watcher.Wait(ctx)
}

// begin starts a call that has already used spent of its timeout. Unless it fails, end
// must follow.
func (s *Session) begin(ctx context.Context, spent time.Duration) error {
	if err := s.ready(ctx); err != nil {
		if s.residue.HasState() {
			s.residue.Hindered()
		}
		return err
	}
	s.inUse.RLock()
	c := &s.call
	c.ctx, c.limits, c.options = ctx, s.connector.cfg.limitsFor(ctx), optionsOf(ctx)
	if c.limits.QueryTimeout > 0 {
		ctx, c.release = context.WithTimeout(ctx, c.limits.QueryTimeout-spent)
	}
	s.watcher.Watch(ctx)
	return nil
}

// exec runs a statement within a call, and discards any rows.
func (s *Session) exec(sql string, args []any) (result Result, err error) {
	if err = s.send(sql, args, discardRows); err == nil {
		result = newResult(s.link.Outcomes())
	}
	return result, s.conclude(err)
}

func (s *Session) prepare(ctx context.Context, sql string, pin *stmtcache.Pin) (params int, err error) {
	if err := s.begin(ctx, 0); err != nil {
		return 0, err
	}
	// A failed transaction is left for the statement to report, as that may be ROLLBACK.
	if err = s.watcher.Closed(); err == nil {
		if params, err = s.requests.Prepare(sql, pin, s.couldOutliveCaller); err == nil && params >= 0 {
			s.history.inherited &^= sqltext.Warnings // a prepare has its own
		}
	}
	return params, s.end(s.conclude(err))
}

// send runs a statement up to its first row, or to its end. conclude must follow.
func (s *Session) send(sql string, args []any, how delivery) error {
	defer s.requests.Done()
	var plan request.Plan
	if err := s.requests.Plan(&plan, sql, args); err != nil {
		return err
	}
	return s.sendPlanned(&plan, how)
}

func (s *Session) sendPlanned(plan *request.Plan, how delivery) error {
	if err := s.admit(plan.SQL, plan.Traits); err != nil {
		return err
	}
	c := &s.call
	forCursor := how == streamRows && c.options.pageSize > 0 && plan.Traits.Has(sqltext.Selects) && !c.inBatch
	plan.Alone, plan.Afresh, plan.WantsRows = true, s.couldOutliveCaller(plan.Traits), how == streamRows
	for {
		var req *wire.Request
		var err error
		if !forCursor {
			req, err = s.requests.Build(plan)
		} else if c.started, err = time.Now(), errNoCursors; s.link.Pipe() != nil {
			req, c.cursor, err = s.requests.BuildCursor(plan)
		}
		if err != nil {
			return err
		}
		c.sent = sent{sql: plan.SQL, traits: plan.Traits, ok: true, atLimit: plan.AtLimit}
		s.watcher.MustHangUp(plan.Traits.Has(sqltext.Compound))
		if how == discardRows {
			err = s.link.Exec(req)
		} else {
			err = s.link.Query(req)
		}
		if err == nil || forCursor {
			return err
		}
		_, guessFailed := err.(*wire.NotRunError)
		if c.sent.ok, err = s.requests.Failed(plan, err); err != nil {
			if guessFailed && !server.Raise(s.link, &s.server, err) {
				s.history.replaced.Note(sqltext.Warnings, "followed a failed prepare")
			}
			return err
		}
	}
}

// couldOutliveCaller tells a write that might wait for DDL, and take effect long after its caller
// has given up. Any kill can be refused, and not even a rollback undoes a write to a MyISAM table.
func (s *Session) couldOutliveCaller(traits sqltext.Traits) bool {
	mayGiveUp := s.call.ctx.Done() != nil || s.call.limits.QueryTimeout > 0 || s.mysql.ReadTimeout > 0
	onlyLocksRows := s.tx.Live() && traits.Has(sqltext.Selects) && !traits.Has(sqltext.Calls)
	return mayGiveUp && !traits.Has(sqltext.Stoppable) && !onlyLocksRows
}

// admit decides whether a statement may be sent. The link is idle then, so it is also
// when the cache can have its questions put to the server.
func (s *Session) admit(sql string, traits sqltext.Traits) error {
	if err := s.tx.Admit(traits); err != nil {
		if traits.MayUndoState() {
			s.residue.Hindered()
		}
		return err
	}
	if err := s.watcher.Closed(); err != nil {
		if traits.IsRollback() {
			s.tx.End()
		}
		return err
	}
	if traits.Has(sqltext.Recalls) {
		if err := s.history.replaced.Admit(sql); err != nil {
			return err
		}
	}
	if traits.Has(sqltext.Uploads) && s.connector.cfg.DisableLocalFiles {
		return errors.New("LOAD DATA LOCAL is not allowed on this connection")
	}
	if s.history.inherited != 0 && traits.Has(sqltext.Recalls) && s.history.inherited&sqltext.DiagnosticsRead(sql) != 0 {
		return s.beforeStatement(server.CoverTracks(s.link))
	}
	if s.queryCacheInDoubt && traits.Has(sqltext.Selects) && s.history.mayAskBefore(traits) {
		if err := s.askAboutQueryCache(); err != nil {
			return err
		}
	}
	if s.cache.WantsCount() && s.history.mayAskBefore(traits) {
		inUse, err := server.PreparedStatements(s.link)
		if err := s.beforeStatement(err); err != nil {
			return err
		}
		s.cache.HearCount(inUse, err)
	}
	return nil
}

// beforeStatement takes the error of a query of our own, and returns one only if the caller's
// statement can no longer follow.
func (s *Session) beforeStatement(err error) error {
	if lost, ok := err.(*wire.LostError); ok {
		lost.Unsent = true // that was not the caller's statement
	}
	if s.link.Err() != nil || s.watcher.Cancelled() {
		return cmp.Or(err, wire.ErrInterrupted)
	}
	return nil
}

// conclude does the bookkeeping for a statement that has come to err. One that has no
// whole answer is left for end.
func (s *Session) conclude(err error) error {
	c := &s.call
	if err != nil && c.sent.ok {
		lost, _ := err.(*wire.LostError)
		refused := s.place.hear(err) && !c.sent.traits.Has(sqltext.Compound) && !c.sent.several
		if refused || lost != nil && lost.Unsent {
			c.sent.ok = c.sent.traits.IsRollback()
		}
	}
	if c.sent.ok {
		s.record(c.sent)
		s.noteAnswer(c.sent.traits, err)
	}
	if c.sent.ok && c.sent.traits.Has(sqltext.Commits) && commitInDoubt(err) {
		c.abandoned = true
	}
	if s.link.Err() != nil || s.link.Busy() || c.abandoned || s.watcher.Cancelled() && err != nil {
		return err
	}
	s.watcher.MustHangUp(false)
	if c.sent.ok || link.FromServer(err) && s.tx.Refusal() == nil {
		err = s.follow(c.sent.effect(), err)
	}
	if !c.abandoned {
		c.sent = sent{}
	}
	return err
}

func commitInDoubt(err error) bool {
	const errorDuringCommit, interrupted = 1180, 1317
	number := mysqlerr.Number(err)
	return number == errorDuringCommit || number == interrupted
}

// record notes a statement that may have had an effect.
func (s *Session) record(statement sent) {
	s.history.ran(statement.traits)
	s.residue.Ran(statement.sql, statement.traits)
	if statement.traits.Has(sqltext.Rebinds | sqltext.Defines) { // a temporary table can be renamed over a view
		s.cache.Invalidate()
	}
	if statement.traits.Has(sqltext.CachesResults) {
		s.doubtQueryCache()
	}
	if statement.traits.Has(sqltext.Relocates) {
		s.requests.Relocations++
	}
	if pipe := s.link.Pipe(); pipe != nil && statement.traits.Has(sqltext.Compound|sqltext.Unprepared|sqltext.Defines) {
		pipe.ForgetIDs()
	}
	if statement.traits.Has(sqltext.Defines) {
		s.connector.verdicts.Forget()
	}
}

// noteAnswer follows the answer to a statement, which has come to err.
func (s *Session) noteAnswer(traits sqltext.Traits, err error) {
	if catalog.IsMissing(err) {
		s.residue.Unprovable()
	}
	outcomes := s.link.Outcomes()
	switch {
	case traits.Has(sqltext.Compound), // an error in a later statement hides the answers before it
		slices.ContainsFunc(outcomes, func(o wire.Outcome) bool { return o.LastInsertID != 0 }):
		s.residue.MadeID()
	case traits.Has(sqltext.Reads | sqltext.Begins | sqltext.Commits | sqltext.RollsBack):
	case !traits.Has(sqltext.Simple), traits.Has(sqltext.Recalls), // such as LOAD DATA, and LAST_INSERT_ID(7) in a DELETE
		traits.Has(sqltext.Inserts) && (err != nil || len(outcomes) == 0 || outcomes[0].RowsAffected == 0): // an error, or RETURNING
		s.residue.MayHaveMadeID()
	}
}

// follow updates the transaction after a statement that was answered in full.
func (s *Session) follow(traits sqltext.Traits, err error) error {
	c := &s.call
	var followUpErr error
	s.history.warned, s.history.inherited = err != nil || s.link.MayHaveWarned(), 0
	if err == nil && s.history.warned && c.options.onWarnings != nil && !traits.Has(sqltext.Commits) {
		followUpErr = reportWarnings(s.link, c.options.onWarnings)
		if !traits.Has(sqltext.Reads | sqltext.Selects) { // rows leave -1, as ours did
			s.history.replaced.Note(sqltext.RowCount, "read the warnings")
		}
	}
	refreshes := err != nil && (s.tx.NeedsFlags(traits) || s.fetchesReport(traits))
	if refreshes {
		if server.RefreshFlags(s.link, &s.server, s.mysql.MultiStatements) != nil {
			c.abandoned = true
			return err
		}
		if _, seen := s.link.Status(); seen && !s.server.Genuine() {
			s.history.replaced.Note(sqltext.RowCount, "followed an error") // a ping, that is
		}
	}
	s.hearChange(traits)
	if err != nil && c.sent.ok && (!refreshes || s.server.MariaDB()) { // which drops the report of a failure
		s.distrustCache()
	}
	status, seen := s.link.Status()
	if s.tx.Answered(state.Answer{Traits: traits, Err: err, Status: status, Seen: seen}) {
		const inXA = 1399 // which its owner must roll back by name
		if undoErr := s.watcher.RollBack(); undoErr != nil && mysqlerr.Number(undoErr) != inXA {
			c.abandoned = true
			return err
		}
		if lost := s.server.Replaces(s.history.warned); lost&sqltext.Warnings == 0 || !server.Raise(s.link, &s.server, err) {
			s.history.replaced.Note(lost, "rolled back")
		}
	}
	if (err == nil || traits.Has(sqltext.Compound)) && !s.place.role.Replica {
		s.history.wrote(c.options.bookmark, traits)
	}
	if followUpErr != nil {
		c.abandoned = s.link.Busy()
		return followUpErr
	}
	if !s.tx.Live() {
		s.history.moveBookmarks(s.link, &s.server, s.tx.Refusal() == nil)
	}
	return err
}

// end finishes a call that came to err, and returns what the caller gets.
func (s *Session) end(err error) error {
	c := &s.call
	// What was read whole was read before any kill, so a call that succeeded stands.
	fired := s.watcher.Unwatch()
	cutShort, lost := fired && err != nil || c.abandoned, err != nil && s.link.Err() != nil
	if err != nil || s.link.MayHaveWarned() {
		s.residue.Warned()
	}
	if c.cursor != nil {
		s.cache.Discard(c.cursor)
	}
	if fired && c.ctx.Err() != nil {
		s.residue.CutShort() // even a kill that comes too late may cost the connection
	}
	switch {
	case fired && err != nil:
		if !c.abandoned {
			err = c.contextError(err)
		}
	case lost && errors.Is(err, os.ErrDeadlineExceeded):
		s.watcher.Orphan()
	case !fired && !lost && !cutShort:
		s.cache.Tidy()
	}
	if cutShort || lost {
		s.distrustCache()
		unsent := mysqlerr.SafeToRetry(err) && !c.sent.effect().IsRollback()
		if err = s.tx.Unanswered(c.sent.effect(), err); unsent && s.tx.Refusal() != nil {
			err = s.tx.Refusal() // sending it again would be outside its transaction
		}
	}
	if fired || cutShort {
		s.history.replaced.Note(s.server.Replaces(err != nil || s.history.warned), "followed a cancel")
	}
	s.watcher.Finish(cancel.Ending{Fired: fired, CutShort: cutShort && !lost, Writes: c.sent.effect().MayWrite()})

	if s.heardAt = time.Now(); c.release != nil {
		c.release()
	}
	s.inUse.RUnlock()
	traced, rows := c.traced, c.rows
	if *c = (call{}); traced != nil {
		traced(OpResult{Err: err, Rows: rows})
	}
	return err
}

// contextError returns why the call was stopped, in place of the effect, err.
func (c *call) contextError(err error) error {
	cause := c.ctx.Err()
	if cause == nil {
		cause = &caps.LimitError{Limit: caps.QueryTimeout, Max: int64(c.limits.QueryTimeout)}
	}
	if batchErr, ok := errors.AsType[*BatchError](err); ok {
		return &BatchError{Index: batchErr.Index, Err: cause}
	}
	return cause
}
