package faults

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/pprof"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/session"
)

const (
	workersPerSeat  = poolSize + 4
	longestDeadline = 400 * time.Millisecond
	// endGrace is what docs/failover.md allows the end of a transaction. A statement
	// has next to none.
	endGrace = time.Second
	// slack is for a machine that is busy with other things.
	slack = 750 * time.Millisecond

	insertEntry = "INSERT INTO entries (id) VALUES (?)"
	// variants is how many texts the reads have, which is more than a cache holds.
	variants = 3 * cacheSize
)

type worker struct {
	*world
	seat   *seat
	random *rand.Rand
}

type operation struct {
	weight int
	// ends is set if it ends a transaction, or gives back a connection to be reset.
	ends bool
	run  func(w *worker, ctx context.Context, c client) error
}

var operations = []operation{
	{80, false, (*worker).read},
	{50, false, (*worker).insert},
	{20, true, (*worker).transfer},
	{10, false, (*worker).insertBatch},
	{10, true, (*worker).readOwnWrite},
	{6, true, (*worker).keepState},
	{4, true, (*worker).abandonTransaction},
	{2, true, (*worker).ignoreErrors},
	{1, false, func(w *worker, ctx context.Context, c client) error { return w.sleep(ctx, c) }},
}

func (w *world) startWorkers() (stop func()) {
	var stopped atomic.Bool
	var workers sync.WaitGroup
	for i := range workersPerSeat * len(w.seats) {
		worker := &worker{w, w.seats[i%len(w.seats)], rand.New(rand.NewPCG(*seed, uint64(i+1)))}
		workers.Go(func() {
			// The pool's own goroutines inherit this, so that stacks shows whose they are.
			pprof.SetGoroutineLabels(pprof.WithLabels(context.Background(), pprof.Labels("seat", w.t.Name()+"/"+worker.seat.user)))
			for !stopped.Load() {
				if worker.step(worker.draw()) != nil {
					time.Sleep(time.Millisecond) // errors can come faster than any server
				}
			}
		})
	}
	return sync.OnceFunc(func() {
		stopped.Store(true)
		w.awaitGroup(&workers, "a call")
	})
}

func (w *worker) draw() operation {
	total := 0
	for _, op := range operations {
		total += op.weight
	}
	n := w.random.IntN(total)
	return operations[slices.IndexFunc(operations, func(op operation) bool { n -= op.weight; return n < 0 })]
}

// step runs an operation. One in twenty has a deadline that is likely to cut it short.
func (w *worker) step(op operation) error {
	w.gate.RLock()
	w.gate.RUnlock() //nolint:staticcheck // passing is all that it is for

	timeout := longestDeadline
	if w.random.IntN(20) == 0 {
		timeout = time.Duration(w.random.Int64N(int64(time.Millisecond << w.random.IntN(5))))
	}
	deadline, stalled := time.Now().Add(timeout), w.stalls.total()
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	err := op.run(w, ctx, *w.seat.client.Load())

	late, grace, worst := time.Since(deadline)-(w.stalls.total()-stalled), time.Duration(0), &w.lateStatement
	if op.ends {
		grace, worst = endGrace, &w.lateEnd
	}
	if worst.see(late); late > grace+slack {
		w.complain("past its deadline: a call on %s returned %s late, with %v", w.seat.user, late, err)
	}
	if err == nil {
		w.succeeded.Add(1)
		return nil
	}
	w.failed.Add(1)
	w.seat.lastErr.Store(&err)
	if ctx.Err() == nil && strings.Contains(err.Error(), "execution was interrupted") {
		w.complain("another's kill hit a call on %s: %v", w.seat.user, err)
	}
	return err
}

func (w *worker) record(id int64, err error) error {
	if err == nil {
		w.seat.writes.Add(1)
	} else {
		err = fmt.Errorf("%s: %w", w.seat.user, err)
	}
	w.ledger.settle(id, err)
	return err
}

// read wants its own mark on every row, and all the rows or an error.
func (w *worker) read(ctx context.Context, c client) error {
	mark, count := w.random.Int64(), 1+w.random.IntN(3)
	switch w.random.IntN(20) {
	case 0:
		count = numbers
	case 1:
		ctx, count = session.WithCursor(ctx, 7), 20
	case 2, 3, 4, 5:
		ctx = session.WithReplica(ctx)
	}
	variant := int64(w.random.IntN(variants))
	rows, err := c.query(ctx, fmt.Sprintf("SELECT CAST(? AS SIGNED), n, %d FROM numbers WHERE n <= ? ORDER BY n", variant), mark, count)
	if err == nil && len(rows) != count {
		w.complain("another's rows, or not all: %s got %d rows, want %d", w.seat.user, len(rows), count)
	}
	for i, row := range rows {
		if want := []int64{mark, int64(i + 1), variant}; err == nil && !slices.Equal(row, want) {
			w.complain("another's rows: %s got %d, want %d", w.seat.user, row, want)
		}
	}
	return err
}

func (w *worker) insert(ctx context.Context, c client) error {
	id := w.ledger.next()
	if w.random.IntN(8) == 0 && w.seat != w.seats[len(w.seats)-1] { // X7 would prepare and cache each text
		return w.record(id, c.exec(ctx, fmt.Sprintf("INSERT INTO entries (id) VALUES (%d) /* text */", id)))
	}
	return w.record(id, c.exec(ctx, insertEntry, id))
}

func (w *worker) insertBatch(ctx context.Context, c client) error {
	ids := []int64{w.ledger.next(), w.ledger.next(), w.ledger.next()}
	errs := c.insertAll(ctx, insertEntry, ids, false)
	for i, id := range ids {
		_ = w.record(id, errs[i])
	}
	return errors.Join(errs...)
}

type step struct {
	sql  string
	args []any
}

// transferSteps take their locks in any order, so that there are deadlocks too.
func (w *worker) transferSteps(id int64) []step {
	const move = "UPDATE accounts SET balance = balance + ? WHERE id = ?"
	payer, payee, amount := 1+w.random.IntN(accounts), 1+w.random.IntN(accounts), 1+w.random.IntN(1000)
	return []step{
		{move, []any{-amount, payer}},
		{"INSERT INTO entries (id, payer, payee, amount) VALUES (?, ?, ?, ?)", []any{id, payer, payee, amount}},
		{move, []any{amount, payee}},
	}
}

func (w *worker) transfer(ctx context.Context, c client) error {
	id := w.ledger.next()
	if w.random.IntN(8) == 0 {
		return w.record(id, c.insertAll(ctx, insertEntry, []int64{id}, true)[0])
	}
	return w.record(id, c.transact(ctx, false, func(tx runner) error {
		for _, s := range w.transferSteps(id) {
			if err := tx.exec(ctx, s.sql, s.args...); err != nil {
				return err
			}
		}
		return nil
	}))
}

// ignoreErrors cuts a statement of a transaction short, and carries on. What follows
// must not be applied outside the transaction.
func (w *worker) ignoreErrors(ctx context.Context, c client) error {
	id := w.ledger.next()
	errRollBack := errors.New("roll back")
	err := c.transact(ctx, false, func(tx runner) error {
		_ = w.sleep(ctx, tx)
		_ = tx.exec(ctx, insertEntry, id)
		return errRollBack
	})
	if _ = w.record(id, undone(errRollBack)); errors.Is(err, errRollBack) {
		return nil
	}
	return err
}

// abandonTransaction gives a connection back in the middle of a transaction.
func (w *worker) abandonTransaction(ctx context.Context, c client) error {
	id := w.ledger.next()
	_ = w.record(id, undone(errors.New("abandoned")))
	return c.hold(ctx, func(conn runner) error {
		if err := conn.exec(ctx, "BEGIN"); err != nil {
			return err
		}
		return conn.exec(ctx, insertEntry, id)
	})
}

func (w *worker) readOwnWrite(ctx context.Context, c client) error {
	id, ctx := w.ledger.next(), session.WithBookmark(ctx, new(session.Bookmark))
	if err := w.record(id, c.exec(ctx, insertEntry, id)); err != nil {
		return err
	}
	return c.transact(ctx, true, func(tx runner) error {
		rows, err := tx.query(ctx, "SELECT id FROM entries WHERE id = ?", id)
		if err == nil && len(rows) == 0 && w.seat.followsWrites {
			w.complain("a bookmarked write is not read back: %d", id)
		}
		return err
	})
}

// keepState wants no state on a connection that it borrows, and its own to stay.
func (w *worker) keepState(ctx context.Context, c client) error {
	return c.hold(ctx, func(conn runner) error {
		expect := func(want int64) error {
			rows, err := conn.query(ctx, "SELECT CAST(COALESCE(@owner, 0) AS SIGNED)")
			if err == nil && (len(rows) != 1 || rows[0][0] != want) {
				w.complain("another's state, or lost state: %s found %d, want %d", w.seat.user, rows, want)
			}
			return err
		}
		mark := 1 + w.random.Int64N(1<<40)
		if err := cmp.Or(expect(0), conn.exec(ctx, "SET @owner = ?", mark)); err != nil {
			return err
		}
		return expect(mark)
	})
}

// sleep is a statement that has to be killed. Left alone, it would hold its server
// thread for seconds.
func (w *worker) sleep(ctx context.Context, on runner) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(time.Duration(w.random.IntN(10_000))*time.Microsecond, cancel).Stop()
	rows, err := on.query(ctx, "SELECT SLEEP(30)")
	if err == nil {
		w.complain("a statement that was stopped gave %s the rows %d", w.seat.user, rows)
	}
	return err
}

// checkStatements looks for leaked statements while their sessions live, after reads
// that evict and that leave no state, as a reset would drop the evidence.
func (w *world) checkStatements() {
	for i, s := range w.seats {
		reader := &worker{w, s, rand.New(rand.NewPCG(*seed, uint64(i)))}
		for range 400 {
			_ = reader.step(operations[0]) // it complains by itself
		}
	}
	const otherStatements = 8 // X7's cache holds all that there are
	limit := poolSize * (2*(cacheSize+1) + variants + otherStatements)
	var n int
	if !within(patience, func() bool { n = w.statements(w.set.Primary()); return n <= limit }) {
		w.t.Errorf("statements leak: the server has %d, and the caches hold at most %d", n, limit)
	}
}
