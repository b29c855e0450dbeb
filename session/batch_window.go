package session

import (
	"cmp"
	"errors"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/request"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// A window is sent when it reaches either size.
const (
	windowStatements = 1000
	windowBytes      = 128 << 10
)

// window is the requests that are queued on the link and not yet answered.
//
// In a transaction, a deadlock in mid-window would let the statements behind it
// autocommit. So a guard stands between any two: it makes every later transaction
// read-only, which does nothing to the open one and is undone at the window's end. If they
// are read-only already, or autocommit is off, a ping will do: the statements behind a
// deadlock then fail, or gather in a new transaction for us to roll back. Either way its answer has the flags
// that an error lacks.
type window struct {
	slots []slot
	// statements counts those of the batch, of which first is the index of the earliest.
	statements, first int
	writes            bool
	// guard is nil outside a transaction.
	guard *wire.Request
}

// slot is one request in a window: a statement of the batch, or one of our own.
type slot struct {
	index int // ours if negative
	sent  sent
}

var (
	guardPing     = wire.Request{Command: wire.ComPing}
	guardReadOnly = wire.Request{SQL: "SET SESSION TRANSACTION READ ONLY"}
	guardUndo     = wire.Request{SQL: "SET SESSION TRANSACTION READ WRITE"}
)

func (r *batchRun) enqueue(i int, plan *request.Plan) {
	s, w := r.s, &r.window
	if !s.requests.Ready(plan) {
		if r.flush(); r.ended {
			return
		}
	}
	var err error
	if len(w.slots) == 0 {
		if err = s.admit(plan.SQL, plan.Traits); err == nil {
			w.guard, err = r.chooseGuard()
		}
	}
	var req *wire.Request
	if err == nil {
		plan.WantsRows = r.batch.queue[i].onRows != nil
		req, err = s.requests.Build(plan)
	}
	if err == nil {
		guardHere := w.statements > 0
		if r.mustNotWrite {
			guardHere = len(w.slots) == 0 // outside a transaction, one holds for all
		}
		if w.guard != nil && guardHere {
			r.queueOwn(w.guard)
			r.readOnly = r.readOnly || w.guard == &guardReadOnly
		}
		err = s.link.Pipe().Queue(req)
	}
	if err != nil {
		if len(w.slots) == 0 {
			err = s.conclude(err)
		}
		r.record(i, err)
		return
	}
	if w.statements == 0 {
		w.first = i
	}
	w.slots, w.statements = append(w.slots, slot{i, sent{sql: plan.SQL, traits: plan.Traits, atLimit: plan.AtLimit}}), w.statements+1
	w.writes = w.writes || !plan.Traits.Has(sqltext.Stoppable)
	if w.statements == windowStatements || s.link.Pipe().Queued() >= windowBytes {
		r.flush()
	}
}

// chooseGuard needs an idle link.
func (r *batchRun) chooseGuard() (*wire.Request, error) {
	s := r.s
	switch {
	case s.tx.AutocommitOff:
		return &guardPing, nil
	case !s.tx.Live() && !r.mustNotWrite:
		return nil, nil
	case !s.history.knownWritable:
		readOnly, err := server.SessionIsReadOnly(s.link, &s.server)
		r.replaced.Note(sqltext.FoundRows, endedBatch)
		if err != nil || readOnly {
			return &guardPing, err
		}
		s.history.knownWritable = true
	}
	return &guardReadOnly, nil
}

func (r *batchRun) queueOwn(req *wire.Request) {
	if r.s.link.Pipe().Queue(req) != nil {
		r.s.link.Close() // only an absurd maxAllowedPacket refuses it
	}
	r.window.slots = append(r.window.slots, slot{index: -1})
}

// flush sends the window and reads its answers.
func (r *batchRun) flush() {
	if len(r.window.slots) == 0 {
		return
	}
	if r.endsWithOwn = r.readOnly; r.endsWithOwn {
		r.queueOwn(&guardUndo)
	}
	s, w := r.s, r.window
	r.window = window{slots: w.slots[:0]}
	s.watcher.MustHangUp(w.guard == nil && w.writes && w.statements > 1)
	whole := sent{traits: sqltext.Simple | sqltext.KeepsTx, several: true}
	if !w.writes {
		whole.traits |= sqltext.Reads | sqltext.Stoppable
	}
	for _, slot := range w.slots {
		s.residue.Ran(slot.sent.sql, slot.sent.traits)
	}

	reader := windowReader{batchRun: r, window: &w, blame: w.first}
	err := reader.read()
	whole.ok = reader.refused < w.statements || s.tx.Phase() != state.Idle
	if err == nil && reader.unjudged != nil {
		err = reader.unjudged
	}
	s.call.sent = whole
	if err = s.conclude(err); reader.txEnded != nil {
		err = reader.txEnded
	}
	if err != nil && (r.stopped() || s.tx.Refusal() != nil) {
		r.ended = false // whatever ends the link or the transaction outranks other failures
		r.record(reader.blame, err)
		for _, slot := range w.slots {
			if slot.index > reader.blame {
				r.batch.queue[slot.index].err = mysqlerr.ErrBatchAborted
			}
		}
	}
}

// windowReader reads a window's answers, and tells the transaction of each.
type windowReader struct {
	*batchRun
	window *window
	// unjudged is the error of statement blame, until an answer shows the flags after it.
	unjudged error
	blame    int
	// txEnded is why the transaction has failed.
	txEnded error
	// refused counts the statements that a demoted server has refused.
	refused int
}

// read returns an error only if the link can take no more.
func (r *windowReader) read() error {
	s, pipe := r.s, r.s.link.Pipe()
	if err := pipe.Flush(); err != nil {
		return err
	}
	for _, slot := range r.window.slots {
		var err error
		if slot.index < 0 {
			err = r.readOwn()
		} else {
			err = r.readStatement(slot)
		}
		if err != nil {
			return err
		}
	}
	r.readOnly = false
	s.watcher.MustHangUp(false)
	if r.txEnded != nil && s.watcher.RollBack() != nil {
		s.call.abandoned = true
	}
	return nil
}

func (r *windowReader) readOwn() error {
	s := r.s
	s.hearChange(sqltext.Simple)
	if _, err := link.Receive(s.link.Pipe()); err != nil {
		if !s.watcher.Cancelled() {
			s.link.Close() // the statements behind it are not guarded
		}
		return err
	}
	s.link.TakeStateChange()
	r.judge(sqltext.Simple|sqltext.KeepsTx|sqltext.Reads|sqltext.Stoppable, false)
	return nil
}

func (r *windowReader) readStatement(slot slot) error {
	s := r.s
	s.call.sent.atLimit = slot.sent.atLimit
	statementErr, readErr := r.deliver(r.batch.queue[slot.index], slot.sent.traits, s.link.Pipe().Receive())
	if statementErr != nil {
		s.distrustCache()
	}
	if statementErr != nil && r.stopped() {
		if r.txEnded == nil {
			r.blame = slot.index
		}
		return statementErr
	}
	switch {
	case r.txEnded != nil:
		return nil
	case request.IsStale(statementErr):
		s.cache.Invalidate() // it cannot be run again out of turn
	case s.place.hear(statementErr):
		r.refused++
	}
	if !s.tx.RolledBackBy(r.unjudged) {
		r.blame = slot.index
	}
	if statementErr == nil {
		r.judge(slot.sent.traits, true)
	} else if r.blame == slot.index {
		r.unjudged = statementErr
	}
	if !r.ended {
		r.record(slot.index, cmp.Or(statementErr, readErr))
	}
	return nil
}

// judge follows an answer that has flags.
func (r *windowReader) judge(traits sqltext.Traits, isStatement bool) {
	s := r.s
	if r.txEnded != nil || !isStatement && r.unjudged == nil {
		return
	}
	status, _ := s.link.Status()
	s.tx.Answered(state.Answer{Traits: traits, Err: r.unjudged, Status: status, Seen: true})
	if s.tx.Refusal() != nil {
		r.txEnded = cmp.Or(r.unjudged, errors.New("the server ended the transaction during a batch"))
		r.ended = true
	}
	r.unjudged = nil
}
