package driver_test

import (
	"context"
	"database/sql"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testproxy"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

var errWork = errors.New("the work failed")

func TestIsolationLevels(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db, writer := e.openOne(), e.open()
		e.tableT(db)
		e.exec(db, "INSERT INTO t VALUES (1, 0)")
		for level, want := range map[sql.IsolationLevel]string{
			sql.LevelReadUncommitted: "011", sql.LevelReadCommitted: "001", sql.LevelRepeatableRead: "000",
		} {
			e.exec(db, "UPDATE t SET v = 0")
			tx, err := db.BeginTx(e.ctx, &sql.TxOptions{Isolation: level, ReadOnly: true})
			e.ok(err)
			seen := e.text(tx, "SELECT v FROM t")
			other := e.begin(writer)
			e.exec(other, "UPDATE t SET v = 1")
			seen += e.text(tx, "SELECT v FROM t")
			e.ok(other.Commit())
			if seen += e.text(tx, "SELECT v FROM t"); seen != want {
				e.Errorf("%s saw %s, want %s", level, seen, want)
			}
			if err := e.try(tx, "DELETE FROM t"); !mysqlerr.IsReadOnly(err) {
				e.Errorf("write in a read-only transaction: %v", err)
			}
			e.ok(tx.Commit())
		}

		tx, err := db.BeginTx(e.ctx, &sql.TxOptions{Isolation: sql.LevelSerializable})
		e.ok(err)
		e.wantIDs("1", tx)
		done := make(chan error)
		go func() { done <- e.try(writer, "DELETE FROM t") }()
		e.awaitRunning("DELETE%", 1) // a plain read has locked the row
		e.wantIDs("1", tx)
		e.ok(tx.Commit())
		e.ok(<-done)
		if s := e.stats(db); s.Connects != 1 {
			e.Errorf("a level was taken for state: %+v", s)
		}
		_, err = db.BeginTx(e.ctx, &sql.TxOptions{Isolation: sql.LevelSnapshot})
		e.says(err, "Snapshot")
	})
}

func TestBeginIsOneRoundTrip(t *testing.T) {
	each(t, directLinks, func(e *env) {
		for param, want := range map[string]int{"pipeline=true": 1, "pipeline=false": 2} {
			db, proxy := e.openProxied(param)
			conn := e.conn(db)
			e.exec(conn, "DO 1")
			proxy.SetDelay(5 * time.Millisecond)
			before := proxy.RoundTrips()
			tx, err := conn.BeginTx(e.ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted, ReadOnly: true})
			e.ok(err)
			if n := proxy.RoundTrips() - before; n != want {
				e.Errorf("%s: %d round trips", param, n)
			}
			e.ok(tx.Rollback())
		}
	})
}

func TestDeadlockFailsTheTransaction(t *testing.T) {
	each(t, allLinks, func(e *env) {
		strike, db := e.rival(), e.openOne()
		tx := e.begin(db)
		e.exec(tx, lockRow, 1)
		err := strike(func() error { return e.try(tx, lockRow, 2) })
		if !mysqlerr.IsDeadlock(err) || mysqlerr.SQLState(err) != "40001" {
			e.Fatalf("got %v", err)
		}
		e.is(e.try(tx, "INSERT INTO t VALUES (3, 0)"), mysqlerr.ErrTxFailed)
		if err := tx.Commit(); !errors.Is(err, mysqlerr.ErrTxFailed) || !mysqlerr.IsDeadlock(err) {
			e.Errorf("Commit: %v", err)
		}
		e.want("1,0;2,0", db, "SELECT * FROM t")
	})
}

func TestOrdinaryErrorLeavesTheTransaction(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.open()
		e.tableT(db)
		tx := e.begin(db)
		e.exec(tx, "INSERT INTO t VALUES (1, 0)")
		e.number(e.try(tx, "INSERT INTO t VALUES (1, 0)"), 1062)
		e.number(e.try(tx, "SELEC"), 1064)
		e.exec(tx, "INSERT INTO t VALUES (2, 0)")
		e.ok(tx.Commit())
		e.wantIDs("1;2", db)
	})
}

func TestLockTimeoutThatRollsBackEverything(t *testing.T) {
	opts := testserver.Options{Args: []string{"--innodb-rollback-on-timeout", "--innodb-lock-wait-timeout=1"}}
	eachPrivate(t, []string{plain, compressed}, opts, func(e *env) {
		e.rival()
		db := e.open()
		tx := e.begin(db)
		e.exec(tx, lockRow, 1)
		if err := e.try(tx, lockRow, 2); !mysqlerr.IsLockTimeout(err) {
			e.Fatalf("got %v", err)
		}
		e.is(e.try(tx, lockRow, 1), mysqlerr.ErrTxFailed)
	})
}

func TestTransact(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne()
		e.tableT(db)
		insert := func(ctx context.Context, id int, then func() error) error {
			return driver.Transact(ctx, db, session.TxOptions{Retries: 3}, func(tx *sql.Tx) error {
				e.exec(tx, "INSERT INTO t VALUES (?, 0)", id)
				return then()
			})
		}
		e.ok(insert(e.ctx, 1, func() error { return nil }))
		if err := insert(e.ctx, 2, func() error { return errWork }); err != errWork {
			e.Errorf("got %v", err)
		}
		e.panics(func() { _ = insert(e.ctx, 3, func() error { panic(errWork) }) })
		ctx, cancel := context.WithCancel(e.ctx)
		e.is(insert(ctx, 4, func() error { cancel(); return nil }), context.Canceled)
		e.wantIDs("1", db)
	})
}

func (e *env) panics(f func()) {
	e.Helper()
	defer func() {
		if got := recover(); got != errWork {
			e.Errorf("recovered %v", got)
		}
	}()
	f()
}

func TestTransactRetries(t *testing.T) {
	each(t, directLinks, func(e *env) {
		strike, db := e.rival(), e.open()
		attempts := 0
		e.ok(driver.Transact(e.ctx, db, session.TxOptions{Retries: 1}, func(tx *sql.Tx) error {
			e.exec(tx, lockRow, 1)
			if attempts++; attempts == 1 {
				_ = strike(func() error { return e.try(tx, lockRow, 2) }) // Commit finds out
				return nil
			}
			return e.try(tx, lockRow, 2)
		}))
		e.want("1,1;2,1", db, "SELECT * FROM t")

		for _, retries := range []int{0, 2} {
			attempts = 0
			err := driver.Transact(e.ctx, db, session.TxOptions{Retries: retries}, func(tx *sql.Tx) error {
				attempts++
				return e.try(tx, "SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1205")
			})
			if !mysqlerr.IsLockTimeout(err) || attempts != retries+1 {
				e.Errorf("%d attempts with %d retries: %v", attempts, retries, err)
			}
		}
	})
}

func TestLostCommit(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db, proxy := e.openProxied()
		e.tableT(db)
		attempts := 0
		err := driver.Transact(e.ctx, db, session.TxOptions{Retries: 3}, func(tx *sql.Tx) error {
			attempts++
			defer proxy.CutAfter(testproxy.ToClient, 0) // the answer to COMMIT
			return e.try(tx, "INSERT INTO t VALUES (1, 0)")
		})
		if !errors.Is(err, mysqlerr.ErrOutcomeUnknown) || mysqlerr.SafeToRetry(err) || attempts != 1 {
			e.Fatalf("got %v after %d attempts", err, attempts)
		}
		e.want("1", db, "SELECT id FROM t FOR UPDATE")

		// Lost before the commit, the outcome is known.
		tx := e.begin(db)
		proxy.CutAfter(testproxy.ToClient, 0)
		e.says(e.try(tx, "DELETE FROM t"), "invalid connection")
		if err := tx.Commit(); !errors.Is(err, mysqlerr.ErrTxFailed) || errors.Is(err, mysqlerr.ErrOutcomeUnknown) {
			e.Errorf("got %v", err)
		}
	})
}

func TestRollbackThatCannotWaitStillHappens(t *testing.T) {
	each(t, directLinks, func(e *env) {
		cfg, letKillThrough := e.config("pool_max_conns=1"), make(chan struct{})
		var connects atomic.Int32
		cfg.BeforeConnect = func(context.Context, *mysql.Config) error {
			if connects.Add(1) == 2 {
				<-letKillThrough
			}
			return nil
		}
		db := e.openConfig(cfg)
		e.tableT(db)
		ctx, cancel := context.WithCancel(e.ctx)
		tx, err := db.BeginTx(ctx, nil)
		e.ok(err)
		e.exec(tx, insertT, 1)
		rows, err := tx.QueryContext(ctx, "SELECT id FROM t")
		e.ok(err)
		defer rows.Close()
		cancel()
		testserver.Eventually(e, "Rollback to return", func() bool { return db.Stats().InUse == 0 })
		close(letKillThrough)
		e.exec(db, insertT, 2)
		e.wantIDs("2", e.open())
	})
}

func TestCommitThatTimesOutIsNeverCalledFailed(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db, proxy := e.openProxied()
		e.tableT(db)
		conn := e.conn(db)
		e.exec(conn, "BEGIN")
		e.exec(conn, insertT, 1)
		proxy.SetDelay(80 * time.Millisecond)
		_, err := conn.ExecContext(caps.WithLimits(e.ctx, caps.Limits{QueryTimeout: 100 * time.Millisecond}), "COMMIT")
		if proxy.Heal(); err != nil && !errors.Is(err, mysqlerr.ErrOutcomeUnknown) {
			e.Errorf("got %v", err)
		}
	})
}

func TestCancelledDefinitionHasCommitted(t *testing.T) {
	each(t, directLinks, func(e *env) {
		db := e.open()
		e.tableT(db)
		tx := e.begin(db)
		e.exec(tx, insertT, 1)
		e.is(e.cancelWhenRunning(sleeping, func(ctx context.Context) error {
			_, err := tx.ExecContext(ctx, "CREATE TABLE c AS SELECT SLEEP(600) AS s")
			return err
		}), mysqlerr.ErrOutcomeUnknown)
		e.is(tx.Commit(), mysqlerr.ErrOutcomeUnknown)
	})
}

func TestFunctionsWriteCountsWithAutocommitOff(t *testing.T) {
	each(t, allLinks, func(e *env) {
		conn := e.conn(e.open("autocommit=0"))
		e.tableT(conn)
		e.exec(e.open(), "CREATE FUNCTION put() RETURNS INT BEGIN INSERT INTO t VALUES (1, 0); RETURN 1; END")
		e.want("1", conn, "SELECT put()")
		e.is(e.cancelWhenRunning(sleeping, sleepOn(conn)), context.Canceled)
		e.is(e.try(conn, "COMMIT"), mysqlerr.ErrTxFailed)
	})
}

func TestLossOfAnEmptyChainedTransactionFailsNobody(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db := e.open("completion_type=1")
		db.SetMaxOpenConns(1)
		e.ok(e.begin(db).Commit())
		e.killThread(e.thread(db))
		e.want("1", db, "SELECT 1")
	})
}

func TestChainedTransactionDoesNotReachTheNextBorrower(t *testing.T) {
	each(t, directLinks, func(e *env) {
		db := e.openOne("completion_type=1", "session_reset=true")
		e.tableT(db)
		e.ok(e.begin(db).Rollback())
		e.exec(db, insertT, 1)
		e.wantIDs("1", e.open())
	})
}

func TestSavepoints(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.open()
		e.tableT(db)
		tx := e.begin(db)
		insert := func(id int) error { return e.try(tx, "INSERT INTO t VALUES (?, 0)", id) }
		const awkward = "a`; DROP TABLE t; --"
		e.ok(insert(1))
		e.ok(driver.Savepoint(e.ctx, tx, awkward))
		e.ok(insert(2))
		e.ok(driver.RollbackTo(e.ctx, tx, awkward))
		e.ok(driver.ReleaseSavepoint(e.ctx, tx, awkward))
		e.number(driver.RollbackTo(e.ctx, tx, awkward), 1305)

		e.ok(driver.Nested(e.ctx, tx, func() error {
			e.is(driver.Nested(e.ctx, tx, func() error { return errors.Join(insert(3), errWork) }), errWork)
			e.panics(func() { _ = driver.Nested(e.ctx, tx, func() error { e.ok(insert(4)); panic(errWork) }) })
			return insert(5)
		}))
		ctx, cancel := context.WithCancel(e.ctx)
		e.is(driver.Nested(ctx, tx, func() error { defer cancel(); return insert(6) }), context.Canceled)
		e.ok(tx.Commit())
		e.wantIDs("1;5", db)
	})
}

func TestRefusedBeginLeavesAnUnseenTransactionAlone(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		conn := e.conn(e.open("multiStatements=true"))
		e.tableT(conn)
		e.exec(conn, "CREATE PROCEDURE p() BEGIN START TRANSACTION; INSERT INTO t VALUES (2, 0); END")
		for _, opening := range []string{"BEGIN; INSERT INTO t VALUES (1, 0); SELECT nothing; COMMIT", "CALL p()"} {
			_ = e.try(conn, opening)
			e.number(errOf(conn.BeginTx(e.ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})), 1568)
			e.exec(conn, "COMMIT")
		}
		e.wantIDs("1;2", e.open())
	})
}

func TestRequestThatFailsBeforeItsCommitPassesNoTransactionOn(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		db := e.openOne("multiStatements=true")
		e.tableT(db)
		db.SetMaxIdleConns(0)
		e.number(e.try(db, "BEGIN; INSERT INTO t VALUES (1, 0); SELECT nothing; COMMIT"), 1054)
		e.exec(db, insertT, 2)
		e.wantIDs("2", e.open())
	})
}

func TestCancelledBeginLeavesNoIsolationLevel(t *testing.T) {
	each(t, []string{plain, "pipeline=false"}, func(e *env) {
		writer := e.open()
		e.tableT(writer)
		e.exec(e.begin(writer), insertT, 1)

		db, tap := e.openTapped()
		conn := e.conn(db)
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		answer := make(chan struct{})
		tap.holdBack([]byte("ISOLATION LEVEL"), func(deliver func()) {
			cancel()
			go func() { <-answer; deliver() }()
		})
		e.is(errOf(conn.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadUncommitted})), context.Canceled)
		close(answer)
		e.wantIDs("", conn)
	})
}
