package driver_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

const insertT = "INSERT INTO t VALUES (?, 0)"

// Batches also run in sequence, as text, and without a cache.
var batchLinks = []string{plain, secure, compressed, "pipeline=false", "interpolateParams=true", "statement_cache=0"}

func (e *env) failedAt(index int, err error) {
	e.Helper()
	if got, ok := errors.AsType[*session.BatchError](err); !ok || got.Index != index {
		e.Fatalf("got %v, want a failure of statement %d", err, index)
	}
}

func resultErr(q *session.Queued) error {
	_, err := q.Result()
	return err
}

func inserts(atomic bool, ids ...int) (*session.Batch, []*session.Queued) {
	b := &session.Batch{Atomic: atomic}
	var queued []*session.Queued
	for _, id := range ids {
		queued = append(queued, b.Queue(insertT, id))
	}
	return b, queued
}

func TestBatchAnswersInOrder(t *testing.T) {
	each(t, batchLinks, func(e *env) {
		db := e.openOne("parseTime=true")
		var (
			b     session.Batch
			ids   []int
			count int
			day   time.Time
		)
		b.Queue("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, v INT)")
		first := b.Queue("INSERT INTO t (v) VALUES (?), (?)", 10, 20)
		duplicate := b.Queue(insertT, 1)
		mismatch, unbindable := b.Queue(insertT, 1, 2), b.Queue(insertT, struct{}{})
		syntax := b.Queue("SELECT FROM ?", 1)
		b.Queue(insertT, 3)
		missing := b.Queue("SELECT v FROM t WHERE id = ?", 9).Scan(&count)
		b.Queue("SELECT * FROM t") // rows that nobody wants
		b.Queue("SELECT COUNT(*), DATE('2024-01-02') FROM t").Scan(&count, &day)
		b.Queue("SELECT id FROM t WHERE id > ?", 1).Rows(func(rows *session.Rows) error {
			for rows.Next() {
				ids = append(ids, 0)
				e.ok(rows.Scan(&ids[len(ids)-1]))
			}
			return nil
		})
		refused := b.Queue("SELECT id FROM t").Rows(func(*session.Rows) error { return errWork })

		e.failedAt(2, driver.SendBatch(e.ctx, db, &b))
		result, err := first.Result()
		e.ok(err)
		id, _ := result.LastInsertId()
		affected, _ := result.RowsAffected()
		if got := fmt.Sprint(id, affected, count, ids, day.Year()); got != "1 2 3 [2 3] 2024" {
			e.Errorf("got %s", got)
		}
		e.number(resultErr(duplicate), 1062)
		e.says(resultErr(mismatch), "expected 1 arguments, got 2")
		e.says(resultErr(unbindable), "unsupported type")
		e.number(resultErr(syntax), 1064)
		e.is(resultErr(missing), sql.ErrNoRows)
		e.is(resultErr(refused), errWork)
		e.ok(driver.SendBatch(e.ctx, db, new(session.Batch)))
	})
}

func TestBatchIsOneRoundTrip(t *testing.T) {
	eachAlone(t, directLinks, func(e *env) {
		e.neverCancel()
		for param, want := range map[string]int{"pipeline=true": 1, "pipeline=false": 10} {
			db, proxy := e.openProxied(param)
			conn := e.conn(db)
			var b session.Batch
			for i := range 10 {
				b.Queue("DO ?", i)
			}
			e.ok(driver.SendBatch(e.ctx, conn, &b))
			proxy.SetDelay(2 * time.Millisecond)
			before := proxy.RoundTrips()
			e.ok(driver.SendBatch(e.ctx, conn, &b))
			if n := proxy.RoundTrips() - before; n != want {
				e.Errorf("%s: %d round trips", param, n)
			}
		}
	})
}

func TestAtomicBatch(t *testing.T) {
	each(t, batchLinks, func(e *env) {
		db := e.openOne()
		e.tableT(db)
		b, _ := inserts(true, 1, 2)
		e.ok(driver.SendBatch(e.ctx, db, b))

		b, queued := inserts(true, 3, 1, 4)
		e.failedAt(1, driver.SendBatch(e.ctx, db, b))
		e.is(resultErr(queued[0]), mysqlerr.ErrBatchAborted)
		e.number(resultErr(queued[1]), 1062)
		e.is(resultErr(queued[2]), mysqlerr.ErrBatchAborted)

		b, _ = inserts(true, 5)
		b.Queue("TRUNCATE t")
		e.says(driver.SendBatch(e.ctx, db, b), "only queries and row changes")
		b, _ = inserts(true, 6, 7)
		b.Queue(insertT, struct{}{})
		e.failedAt(2, driver.SendBatch(e.ctx, db, b))

		// In a transaction it undoes only itself, and commits nothing.
		for _, commit := range []bool{false, true} {
			tx := e.begin(db)
			b, _ = inserts(true, 8, 9)
			e.ok(driver.SendBatch(e.ctx, tx, b))
			b, _ = inserts(true, 10, 1)
			e.failedAt(1, driver.SendBatch(e.ctx, tx, b))
			if commit {
				e.ok(tx.Commit())
			} else {
				e.ok(tx.Rollback())
			}
		}
		e.wantIDs("1;2;8;9", e.open())
		e.want("1", db, "SELECT @@autocommit + 0")
		if s := e.stats(db); s.Connects != 1 {
			e.Errorf("stats = %+v", s)
		}
	})
}

func TestDeadlockInABatchCommitsNothingBehindIt(t *testing.T) {
	for _, atomic := range []bool{true, false} {
		t.Run(fmt.Sprint("atomic=", atomic), func(t *testing.T) {
			each(t, allLinks, func(e *env) {
				strike, db := e.rival(), e.openOne()
				var on querier = db
				if !atomic {
					on = e.begin(db)
				}
				e.exec(on, insertT, 3) // with both cached, the whole batch is one window
				e.exec(on, "DELETE FROM t WHERE id = 3")
				const lockFirst = "SELECT v FROM t WHERE id = ? FOR UPDATE"
				e.exec(on, lockFirst, 1)

				b, _ := inserts(atomic, 3)
				b.Queue(lockFirst, 1)
				b.Queue("UPDATE t SET v = v + 1 WHERE id = 2")
				behind := b.Queue(insertT, 4)
				err := strike(func() error { return driver.SendBatch(e.ctx, on, b) })
				if e.failedAt(2, err); !mysqlerr.IsDeadlock(err) {
					e.Errorf("got %v", err)
				}
				e.is(resultErr(behind), mysqlerr.ErrBatchAborted)
				if tx, ok := on.(*sql.Tx); ok {
					e.is(tx.Commit(), mysqlerr.ErrTxFailed)
				}
				e.want("1,0,1;2,0,1", db, "SELECT id, v, @@autocommit + 0 FROM t")
			})
		})
	}
}

func TestBatchInATransactionLeavesTheSessionAsItWas(t *testing.T) {
	each(t, directLinks, func(e *env) {
		other := e.openAs("mysql", e.data)
		e.tableT(other)
		e.exec(other, "CREATE PROCEDURE finish() BEGIN COMMIT; INSERT INTO t VALUES (3, 0); END")
		conn := e.conn(e.open())
		send := func(begin string, ids ...int) {
			e.exec(conn, begin)
			b, _ := inserts(false, ids...)
			e.ok(driver.SendBatch(e.ctx, conn, b))
		}
		send("BEGIN", 1, 2)
		e.exec(conn, "CALL finish()")
		e.exec(conn, insertT, 4)
		e.wantIDs("1;2;3;4", other)

		send("BEGIN", 5, 6)
		e.exec(conn, "SET autocommit = 0")
		e.exec(conn, "COMMIT")
		send("DO 0", 7, 8)
		e.exec(conn, "ROLLBACK")
		e.wantIDs("1;2;3;4;5;6", other)

		e.exec(conn, "SET autocommit = 1")
		e.exec(conn, "SET SESSION TRANSACTION READ ONLY")
		send("START TRANSACTION READ WRITE", 9, 10)
		e.exec(conn, "COMMIT")
		e.number(e.try(conn, insertT, 11), 1792)
	})
}

func TestErrBadConnFromACallbackRunsNothingAgain(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.open()
		e.exec(db, "CREATE TABLE t (id INT)")
		var b session.Batch
		b.Queue("INSERT INTO t VALUES (1)")
		b.Queue("SELECT 1").Rows(func(*session.Rows) error { return fmt.Errorf("%w: %w", errWork, sqldriver.ErrBadConn) })
		err := driver.SendBatch(e.ctx, db, &b)
		if e.failedAt(1, err); !errors.Is(err, errWork) || mysqlerr.SafeToRetry(err) {
			e.Errorf("got %v", err)
		}
		e.wantIDs("1", db)

		reads := 0
		mysql.RegisterReaderHandler(e.data.Name, func() io.Reader { reads++; return iotest.ErrReader(sqldriver.ErrBadConn) })
		defer mysql.DeregisterReaderHandler(e.data.Name)
		if e.try(db, "LOAD DATA LOCAL INFILE 'Reader::"+e.data.Name+"' INTO TABLE t") == nil || reads != 1 {
			e.Errorf("the reader was opened %d times", reads)
		}
	})
}

func TestHugeBatch(t *testing.T) {
	each(t, directLinks, func(e *env) {
		var b session.Batch
		next := 0
		check := func(rows *session.Rows) error {
			var got int
			if !rows.Next() || rows.Scan(&got) != nil || got != next {
				return fmt.Errorf("got %d, want %d", got, next)
			}
			next++
			return nil
		}
		for i := range 100_000 {
			b.Queue("SELECT ?", i).Rows(check)
		}
		if err := driver.SendBatch(e.ctx, e.open(), &b); err != nil || next != 100_000 {
			e.Errorf("%d answers: %v", next, err)
		}
	})
}

func TestBatchThatFillsBothSocketBuffers(t *testing.T) {
	each(t, directLinks, func(e *env) {
		var b session.Batch
		var answer, echo []byte
		const echoAndPad = "SELECT CONCAT(?, REPEAT('x', ?))"
		b.Queue(echoAndPad, "", 12<<20).Scan(&answer)
		b.Queue(echoAndPad, strings.Repeat("y", 12<<20), 0).Scan(&echo)
		if err := driver.SendBatch(e.ctx, e.open(), &b); err != nil || len(answer) != 12<<20 || len(echo) != 12<<20 {
			e.Errorf("%d and %d bytes: %v", len(answer), len(echo), err)
		}
	})
}

func TestCancelledBatch(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne()
		e.tableT(db)
		// MariaDB can take seconds to end a killed SLEEP, and a batch is not given that long.
		const blocked = "SELECT * FROM gate"
		locker := e.conn(e.openAs("mysql", e.data))
		e.exec(locker, "CREATE TABLE gate (i INT)")
		e.exec(locker, "LOCK TABLES gate WRITE")
		send := func(b *session.Batch) {
			e.Helper()
			err := e.cancelWhenRunning(blocked, func(ctx context.Context) error { return driver.SendBatch(ctx, db, b) })
			e.failedAt(0, err)
			e.is(err, context.Canceled)
			e.want("1", db, "SELECT @@autocommit + 0")
			e.awaitRunning(blocked, 0)
			e.wantIDs("", db)
		}
		thread := e.thread(db)
		var reads session.Batch
		reads.Queue(blocked)
		reads.Queue("SELECT 1")
		send(&reads)
		for _, atomic := range []bool{true, false} {
			e.wantKept(thread, db)
			writes := session.Batch{Atomic: atomic}
			writes.Queue(blocked)
			writes.Queue("INSERT INTO t VALUES (1, 0)")
			send(&writes)
		}
	})
}

func TestLimitsInABatch(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne("max_rows=2")
		e.thousand(db)
		var b session.Batch
		readAll := func(rows *session.Rows) error {
			for rows.Next() {
			}
			return nil // the limit is reported all the same
		}
		b.Queue("SELECT 1 UNION SELECT 2").Rows(readAll)
		b.Queue("SELECT 1 UNION SELECT 2").Rows(readAll)
		b.Queue(billionRows).Rows(readAll)
		behind := b.Queue("SELECT 1")
		err := driver.SendBatch(e.ctx, db, &b)
		e.failedAt(2, err)
		e.over(err, caps.MaxRows, 2)
		e.is(resultErr(behind), mysqlerr.ErrBatchAborted)
		e.want("1", db, "SELECT 1")
	})
}

func TestBatchOnALostConnection(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, proxy := e.openProxied()
		e.exec(db, "CREATE TABLE t (id INT)")
		var b session.Batch
		b.Queue("INSERT INTO t VALUES (1)")
		b.Queue("INSERT INTO t VALUES (?)", 2)
		proxy.CutAfterRequest([]byte("(?)")) // safe to retry alone, but not behind the first
		if err := driver.SendBatch(e.ctx, db, &b); !mysqlerr.IsConnectionLost(err) || mysqlerr.SafeToRetry(err) {
			e.Errorf("got %v", err)
		}
		testserver.Eventually(e, "the first insert", func() bool { return e.text(db, "SELECT id FROM t") == "1" })
	})
}
