package session

import (
	"context"
	"errors"
	"fmt"

	"github.com/x7mysql/x7mysql/mysqlerr"
)

// Batch is a list of statements that are sent together and answered in order.
// The zero value is an empty batch.
type Batch struct {
	// Atomic makes the batch all or nothing, in a transaction of its own or under a
	// savepoint in the open one. It then takes only queries and row changes.
	//
	// Otherwise each statement stands alone, and those after a failed one still run.
	Atomic bool

	queue []*Queued
}

// Queued is a statement in a batch.
type Queued struct {
	sql    string
	args   []any
	onRows func(*Rows) error
	result Result
	err    error
}

var errNotSent = errors.New("the batch has not been sent")

// Queue adds a statement. Its arguments must not change until the batch is sent.
func (b *Batch) Queue(sql string, args ...any) *Queued {
	q := &Queued{sql: sql, args: args, err: errNotSent}
	b.queue = append(b.queue, q)
	return q
}

// Len returns the number of statements.
func (b *Batch) Len() int { return len(b.queue) }

// Rows has read called with the statement's rows as they arrive. Its error becomes
// the statement's. read must not keep the rows or use the connection.
func (q *Queued) Rows(read func(*Rows) error) *Queued {
	q.onRows = read
	return q
}

// Scan has the statement's first row scanned into dest. Without one, the
// statement's error is sql.ErrNoRows.
func (q *Queued) Scan(dest ...any) *Queued {
	return q.Rows(func(rows *Rows) error { return rows.scanOne(dest) })
}

// Result returns the statement's outcome once the batch has been sent.
func (q *Queued) Result() (Result, error) {
	if q.err != nil {
		return Result{}, q.err
	}
	return q.result, nil
}

// BatchError is a statement's error, with its place in the batch.
type BatchError struct {
	// Index counts from 0.
	Index int
	Err   error

	// untouched is set if no statement of the batch can have run.
	untouched bool
}

func (e *BatchError) Error() string { return fmt.Sprintf("batch statement %d: %v", e.Index, e.Err) }

func (e *BatchError) Unwrap() error { return e.Err }

// SafeToRetry is mysqlerr.SafeToRetry for the whole batch.
func (e *BatchError) SafeToRetry() bool { return e.untouched && mysqlerr.SafeToRetry(e.Err) }

// SendBatch runs a batch and blocks until it is answered. If a statement fails, the
// error is a [*BatchError]: for the one that ended the batch, or else for the first.
//
// The query timeout bounds the whole batch, and the size limits each statement.
// Passing a limit ends the batch, as do the end of ctx and a lost connection. Some
// of the statements that then report mysqlerr.ErrBatchAborted may have run.
func (s *Session) SendBatch(ctx context.Context, b *Batch) (err error) {
	if err := s.begin(ctx, 0); err != nil {
		return err
	}
	for _, q := range b.queue {
		q.err = mysqlerr.ErrBatchAborted
	}
	run := batchRun{s: s, batch: b, failed: -1, ranBefore: s.history.count}
	s.call.inBatch = true
	s.call.traced = s.connector.cfg.traceBatch(ctx, b)
	returned := false
	defer func() {
		if !returned { // a callback has panicked
			s.call.abandoned, err = true, errors.New("a batch was left unfinished")
			if s.open.streamed != nil {
				s.open.streamed.Abort()
			}
		}
		// Nobody else knows of the batch's own transaction, so nobody has to give it up.
		if err = s.end(err); run.ownsTx && s.tx.Refusal() != nil {
			s.tx.End()
		}
		if l := s.link; run.readOnly {
			s.watcher.Background(func() error {
				defer l.TakeStateChange()
				return s.watcher.Run(guardUndo.SQL)
			})
		}
		if batchErr, ok := errors.AsType[*BatchError](err); ok && batchErr.Index < b.Len() {
			b.queue[batchErr.Index].err = batchErr.Err
		}
	}()
	err = run.run()
	returned = true
	return err
}
