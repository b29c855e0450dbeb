package session

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/txn"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// TxOptions describes a transaction. The zero value is the server's default.
type TxOptions struct {
	// Isolation is one of MySQL's four levels, or sql.LevelDefault.
	Isolation sql.IsolationLevel
	ReadOnly  bool
	// Retries is how often Transact starts again after a deadlock or a lock wait
	// timeout, with a random pause. Its function must then be safe to repeat. Transact
	// does not start again after a statement that can commit, such as CALL or TRUNCATE.
	Retries int
}

var isolationLevels = map[sql.IsolationLevel]string{
	sql.LevelReadUncommitted: "READ UNCOMMITTED",
	sql.LevelReadCommitted:   "READ COMMITTED",
	sql.LevelRepeatableRead:  "REPEATABLE READ",
	sql.LevelSerializable:    "SERIALIZABLE",
}

// Begin starts a transaction, in one round trip. Commit or Rollback must follow.
func (s *Session) Begin(ctx context.Context, opts TxOptions) error {
	start := "START TRANSACTION"
	if opts.ReadOnly {
		start = "START TRANSACTION READ ONLY"
	}
	level, ok := isolationLevels[opts.Isolation]
	if !ok && opts.Isolation != sql.LevelDefault {
		return fmt.Errorf("MySQL has no isolation level %q", opts.Isolation)
	}
	if err := s.begin(ctx, 0); err != nil {
		return err
	}
	s.call.traced = s.connector.cfg.traceQuery(ctx, start, nil)
	var err error
	if ok {
		err = s.startAtLevel("SET TRANSACTION ISOLATION LEVEL "+level, start)
	} else {
		err = s.send(start, nil, discardRows)
	}
	if err = s.end(s.conclude(err)); err == nil {
		s.history.attempt = txn.AttemptOf(ctx)
	} else if ok && !s.tx.Live() && !s.watcher.Settled() {
		s.watcher.Background(s.watcher.RollBack) // the level may have been set, for whatever runs next
	}
	return err
}

func (s *Session) startAtLevel(setLevel, start string) error {
	if err := s.admit("", sqltext.Begins); err != nil {
		return err
	}
	s.call.sent = sent{sql: start, traits: sqltext.Begins, ok: true}
	// In a transaction the server will refuse the level, and START would then commit what is open.
	pipelined := s.pipelines() && !s.tx.Live()
	_, err := link.Exchange(s.link, pipelined, wire.Request{SQL: setLevel}, wire.Request{SQL: start})
	// A link without flags may hear only now of a transaction that a procedure has left open.
	const inTransaction = 1568
	if link.FromServer(err) && !s.tx.Live() && mysqlerr.Number(err) != inTransaction {
		_ = s.watcher.RollBack() // one of the two may have worked
	}
	s.link.TakeStateChange() // the level goes with the transaction
	return err
}

// endGrace is how long COMMIT and ROLLBACK may outlast their context. Cutting
// them short costs certainty or the connection, and they rarely take long.
const endGrace = time.Second

// killGrace is how long Rollback waits for a kill, which will be followed by a rollback in
// any case. Its caller keeps a place in the pool meanwhile.
const killGrace = 100 * time.Millisecond

// Commit ends the transaction, even if it returns an error. That matches
// mysqlerr.ErrOutcomeUnknown if the commit may have taken effect; after any other,
// it has not.
func (s *Session) Commit(ctx context.Context) error {
	s.history.attempt = nil
	err := ctx.Err()
	if err == nil {
		err = s.execPatiently(ctx, "COMMIT")
	}
	if errors.Is(err, mysqlerr.ErrOutcomeUnknown) {
		s.tx.End()
	} else if err != nil {
		_ = s.rollback(ctx, ownRollback)
	}
	return err
}

// Rollback ends the transaction, even if ctx has already ended. Its error matches
// mysqlerr.ErrOutcomeUnknown if a statement that was cut short may have committed.
func (s *Session) Rollback(ctx context.Context) error { return s.rollback(ctx, "ROLLBACK") }

// These end a transaction on the driver's own account, whatever completion_type says.
const (
	ownCommit   = "COMMIT AND NO CHAIN NO RELEASE"
	ownRollback = "ROLLBACK AND NO CHAIN NO RELEASE"
)

func (s *Session) rollback(ctx context.Context, statement string) error {
	s.history.attempt, s.history.bookmarks = nil, nil
	if s.open.streamed != nil && !s.call.inBatch {
		s.open.streamed.Abort()
	}
	if s.call.ctx != nil {
		return mysqlerr.ErrBusy
	}
	alreadyOver, inDoubt := s.Status().TxFailed, s.tx.InDoubt()
	if alreadyOver && !s.watcher.SettlesWithin(killGrace) {
		s.tx.End()
		return inDoubt
	}
	err := s.execPatiently(ctx, statement)
	if err != nil && s.tx.Live() {
		// It may never have been sent, and the next user must not inherit the work.
		s.watcher.Background(s.watcher.RollBack)
	}
	if err != nil {
		s.tx.End()
	}
	if alreadyOver {
		return inDoubt
	}
	return err
}

func (s *Session) execOne(ctx context.Context, statement string) error {
	_, err := s.Exec(ctx, statement)
	return err
}

func (s *Session) execPatiently(ctx context.Context, statement string) error {
	if ctx.Done() == nil {
		return s.execOne(ctx, statement)
	}
	patient, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(endGrace, cancel) })()
	err := s.execOne(patient, statement)
	switch {
	case err == nil || patient.Err() == nil:
		return err
	case errors.Is(err, mysqlerr.ErrOutcomeUnknown):
		return fmt.Errorf("%w: %w", mysqlerr.ErrOutcomeUnknown, ctx.Err())
	}
	return ctx.Err()
}

// Transact runs work in a transaction. It commits if work returns nil, and rolls
// back if work fails or panics.
func (s *Session) Transact(ctx context.Context, opts TxOptions, work func() error) error {
	if phase := s.tx.Phase(); phase != state.Idle && phase != state.Incidental {
		return cmp.Or(s.tx.Refusal(), errors.New("the session is already in a transaction: use Nested"))
	}
	return txn.Retry(ctx, opts.Retries, func(attempt context.Context) error {
		if err := s.Begin(attempt, opts); err != nil {
			return err
		}
		return txn.Guard(work, func() error { return s.Commit(ctx) }, func() error { return s.Rollback(ctx) })
	})
}

// Nested runs work inside the open transaction, and undoes just that work if it
// fails or panics.
func (s *Session) Nested(ctx context.Context, work func() error) error {
	if !s.tx.AutocommitOff && !s.Status().InTx {
		return errors.New("the session is not in a transaction: use Transact")
	}
	return txn.Nested(ctx, s.execOne, work)
}

// Savepoint marks a point in the open transaction. Any name will do.
func (s *Session) Savepoint(ctx context.Context, name string) error {
	return s.execOne(ctx, txn.Savepoint(name))
}

// RollbackTo undoes the work since a savepoint, which stays set.
func (s *Session) RollbackTo(ctx context.Context, name string) error {
	return s.execOne(ctx, txn.RollbackTo(name))
}

// ReleaseSavepoint forgets a savepoint and those after it, and keeps the work.
func (s *Session) ReleaseSavepoint(ctx context.Context, name string) error {
	return s.execOne(ctx, txn.Release(name))
}
