package session

import (
	"context"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/bulk"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/txn"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

func (in inside) Location() *time.Location { return in.s.mysql.Loc }

func (in inside) Copy(ctx context.Context, to bulk.Target, source bulk.Source) (count int64, err error) {
	s := in.s
	scope := copyScope{s: s}
	conn := bulk.Conn{
		Exec: func(statement string, args []any) (int64, error) {
			result, err := s.Exec(ctx, statement, args...)
			return int64(result.last.RowsAffected), err
		},
		LookUp:  func(query string) (link.Rows, error) { return lookUpFor(ctx, s, query) },
		Finally: func(statement string) { scope.restore = append(scope.restore, statement) },
		Options: s.link.Options(),
		Genuine: s.server.Genuine(),
		MySQL8:  s.server.MySQL8(),
	}
	if s.server.DerivesTypes() {
		conn.Derive = func(statement string) ([]wire.ParamKinds, error) { return deriveFor(ctx, s, statement) }
	}
	defer s.history.replaced.Note(sqltext.RowCount|sqltext.FoundRows, "ended a copy")
	defer scope.close(ctx) // also if the source panics
	if err := scope.open(ctx); err != nil {
		return 0, err
	}
	// On MySQL 8, a look at the table is a read, which would fix the snapshot of the caller's transaction.
	conn.MayUpload = !s.connector.cfg.DisableLocalFiles && (scope.ownsTx || !conn.MySQL8)
	if count, err = conn.Copy(to, source); err == nil {
		err = s.execOne(ctx, scope.keep)
	}
	if err == nil {
		scope.undo = ""
	}
	return count, err
}

// lookUpFor runs a query of the driver's own, which the caller's limits on rows do not bind.
func lookUpFor(ctx context.Context, s *Session, query string) (link.Rows, error) {
	if err := s.begin(ctx, 0); err != nil {
		return nil, err
	}
	rows, err := link.LookUp(s.link, query)
	return rows, s.end(s.conclude(err))
}

// deriveFor prepares a statement only to learn the kinds of its placeholders.
func deriveFor(ctx context.Context, s *Session, statement string) (kinds []wire.ParamKinds, _ error) {
	if err := s.begin(ctx, 0); err != nil {
		return nil, err
	}
	prepared, err := s.cache.Prepare(statement, 0)
	if err == nil {
		kinds = wire.DerivedKinds(prepared.Prepared)
		s.cache.Discard(prepared)
	}
	return kinds, s.end(s.conclude(err))
}

const copySavepoint = "x7mysql_copy"

// copyScope makes a copy all or nothing: a transaction of its own, or a savepoint in the caller's.
type copyScope struct {
	s *Session
	// keep and undo end the scope. They are empty until it may have begun.
	keep, undo string
	ownsTx     bool
	// restore puts back the settings that were changed for the copy's sake.
	restore []string
}

func (c *copyScope) open(ctx context.Context) error {
	s := c.s
	if err := s.ready(ctx); err != nil {
		return err
	}
	_, flagsSeen := s.link.Status()
	if s.tx.Phase() != state.Idle || s.tx.AutocommitOff || !flagsSeen {
		err := s.execOne(ctx, txn.Savepoint(copySavepoint))
		if err == nil && !flagsSeen {
			// Only this proves a transaction: outside one, a savepoint is forgotten at once.
			err = s.execOne(ctx, txn.RollbackTo(copySavepoint))
		}
		if err == nil {
			c.keep, c.undo = txn.Release(copySavepoint), txn.RollbackTo(copySavepoint)
		}
		if noSuchSavepoint := uint16(1305); mysqlerr.Number(err) != noSuchSavepoint {
			return err
		}
	}

	c.ownsTx, c.keep, c.undo = true, ownCommit, ownRollback
	if s.residue.Seen(sqltext.Locks) {
		c.restore = append(c.restore, "SET autocommit = 1")
		return s.execOne(ctx, "SET autocommit = 0") // START TRANSACTION would undo LOCK TABLES
	}
	return s.execOne(ctx, "START TRANSACTION")
}

// close undoes what has not been kept. A transaction that has failed is already rolled back.
func (c *copyScope) close(ctx context.Context) {
	if c.undo != "" && !c.s.Status().TxFailed {
		c.insist(ctx, c.undo)
	}
	if c.ownsTx {
		c.s.tx.End() // nobody else knows of the transaction, so nobody has to give it up
	}
	for _, statement := range c.restore {
		c.insist(ctx, statement)
	}
}

// insist runs a statement even though ctx has ended. If that fails it closes the connection,
// so that nothing of the copy can reach a later commit.
func (c *copyScope) insist(ctx context.Context, statement string) {
	ctx, cancel := txn.Outlasting(ctx)
	defer cancel()
	if c.s.execOne(ctx, statement) != nil {
		_ = c.s.watcher.Wait(context.Background()) // which cannot end
		c.s.link.Close()
	}
}
