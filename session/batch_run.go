package session

import (
	"cmp"
	"errors"

	"github.com/x7mysql/x7mysql/internal/mysql/adapter"
	"github.com/x7mysql/x7mysql/internal/mysql/request"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/txn"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// batchRun is one sending of a batch. Runs of simple statements are pipelined, a
// window at a time; any other statement goes alone, the ordinary way.
type batchRun struct {
	s         *Session
	batch     *Batch
	ranBefore uint64
	window    window
	// ownsTx is set if the batch began the transaction, and ends it too.
	ownsTx bool
	// readOnly is set while a window's guard may have left the session read-only.
	readOnly bool
	// endsWithOwn is set while a statement of ours follows the batch's latest, and replaced
	// is what our statements have then taken from the diagnostics.
	endsWithOwn bool
	replaced    state.Replaced
	// mustNotWrite is set if every window is to be read-only from its start.
	mustNotWrite bool
	// failed is the index of the statement to report, or -1. If ended is set, no
	// further statement is sent.
	failed int
	ended  bool
}

const (
	atomicSavepoint = "x7mysql_batch"
	endedBatch      = "ended a batch"
)

func (r *batchRun) run() (err error) {
	s := r.s
	if r.mustNotWrite = adapter.IsReadOnly(s.call.ctx); r.mustNotWrite && (!s.pipelines() || s.tx.Live() || s.tx.AutocommitOff) {
		return errors.ErrUnsupported
	}
	if r.batch.Atomic && r.batch.Len() > 0 {
		err = r.runAtomically()
	} else {
		r.runStatements()
		err = r.failure()
	}
	if r.endsWithOwn {
		s.history.replaced.Note(r.replaced.What(), endedBatch)
	}
	return err
}

func (r *batchRun) runAtomically() (err error) {
	s := r.s
	defer func() {
		for i, q := range r.batch.queue {
			if err != nil && i != r.failed {
				q.err = mysqlerr.ErrBatchAborted
			}
		}
	}()
	checked := ""
	for i, q := range r.batch.queue {
		if (i == 0 || q.sql != checked) && !s.requests.Classify(q.sql).Has(sqltext.Simple) {
			r.record(i, errors.New("an atomic batch takes only queries and row changes, which can be rolled back"))
			return r.failure()
		}
		checked = q.sql
	}

	open, keep, undo := "START TRANSACTION", ownCommit, ownRollback
	if r.ownsTx = s.tx.Phase() == state.Idle && !s.tx.AutocommitOff; !r.ownsTx {
		open, keep, undo = txn.Savepoint(atomicSavepoint), txn.Release(atomicSavepoint), txn.RollbackTo(atomicSavepoint)
	}
	replaced := s.server.Replaces(s.history.warned)
	if _, err := s.exec(open, nil); err != nil {
		return err
	}
	s.history.replaced.Note(replaced, "began a batch")
	r.runStatements()
	r.endsWithOwn = true
	if err = r.failure(); err == nil {
		if _, err = s.exec(keep, nil); err == nil {
			return nil
		}
	}
	if !r.stopped() && s.tx.Live() {
		if _, undoErr := s.exec(undo, nil); undoErr != nil {
			s.call.abandoned = true // end rolls everything back
		}
	}
	return err
}

func (r *batchRun) runStatements() {
	s := r.s
	defer s.requests.Done()
	r.shareStatements()
	defer s.cache.EndBatch()
	pipelined := s.pipelines() && s.call.options.onWarnings == nil
	for i := 0; i < r.batch.Len() && !r.ended; i++ {
		q := r.batch.queue[i]
		var plan request.Plan
		if err := s.requests.Plan(&plan, q.sql, q.args); err != nil {
			r.record(i, err)
		} else if err := r.refusal(&plan); err != nil {
			r.record(i, err)
		} else if pipelined && plan.Traits.Has(sqltext.Simple) && !plan.Long && !r.shunsGuards(i, plan.Traits) {
			r.enqueue(i, &plan)
		} else if r.flush(); !r.ended {
			r.runAlone(i, &plan)
		}
	}
	r.flush()
}

// shareStatements lets the statements that follow share what is prepared for them.
func (r *batchRun) shareStatements() { r.s.cache.BeginBatch(r.s.tx.Live() || r.s.tx.AutocommitOff) }

// shunsGuards tells whether a statement reads the diagnostics of the one before, or leaves
// them for the next to read. A window's guards would replace them.
func (r *batchRun) shunsGuards(i int, traits sqltext.Traits) bool {
	if !r.s.tx.Live() && !r.s.tx.AutocommitOff {
		return false
	}
	sql := r.batch.queue[i].sql
	return traits.Has(sqltext.Recalls) && sqltext.DiagnosticsRead(sql) != 0 ||
		i+1 < r.batch.Len() && r.batch.queue[i+1].sql != sql && sqltext.DiagnosticsRead(r.batch.queue[i+1].sql) != 0
}

// refusal returns why a statement cannot be in a batch that must not write, or nil.
func (r *batchRun) refusal(plan *request.Plan) error {
	if !r.mustNotWrite {
		return nil
	}
	switch only, known := r.s.connector.verdicts.ReadsOnlyTables(plan.SQL, r.s.setUp.database); {
	case !known, plan.Long, !plan.Traits.Has(sqltext.Simple):
		return errors.ErrUnsupported
	case !only:
		return adapter.ErrStoredCode
	}
	return nil
}

func (r *batchRun) runAlone(i int, plan *request.Plan) {
	s, q := r.s, r.batch.queue[i]
	r.endsWithOwn = false
	how := discardRows
	if q.onRows != nil {
		how = streamRows
	}
	statementErr, readErr := r.deliver(q, plan.Traits, s.sendPlanned(plan, how))
	r.record(i, cmp.Or(s.conclude(statementErr), readErr))
	if !plan.Traits.Has(sqltext.Simple) {
		r.shareStatements() // it may have let go of the tables, or begun a transaction
	}
}

// deliver reads the rest of a response that has begun with err. It returns the
// statement's own error apart from the callback's.
func (r *batchRun) deliver(q *Queued, traits sqltext.Traits, err error) (statementErr, readErr error) {
	s := r.s
	switch {
	case err != nil:
	case q.onRows == nil || r.ended:
		err = s.link.Drain()
	default:
		rows := openedRows(s)
		if rows.err == nil {
			readErr = q.onRows(rows)
		}
		err = rows.Close()
	}
	r.replaced.Ran(traits)
	warned := err != nil || s.link.MayHaveWarned()
	if r.replaced.Note(s.server.Replaces(warned), endedBatch); warned {
		s.residue.Warned()
	}
	q.result = newResult(s.link.Outcomes())
	s.noteAnswer(traits, err)
	return err, readErr
}

// stopped tells that the link can take no further command in this call.
func (r *batchRun) stopped() bool {
	return r.s.call.abandoned || r.s.watcher.Cancelled() || r.s.link.Err() != nil
}

func (r *batchRun) record(i int, err error) {
	r.batch.queue[i].err = err
	if err == nil || r.ended {
		return
	}
	r.ended = r.batch.Atomic || r.stopped() || r.s.tx.Refusal() != nil
	if r.failed < 0 || i < r.failed || r.ended {
		r.failed = i
	}
}

func (r *batchRun) failure() error {
	if r.failed < 0 {
		return nil
	}
	return &BatchError{Index: r.failed, Err: r.batch.queue[r.failed].err, untouched: r.s.history.count == r.ranBefore}
}
