package driver_test

import (
	"bytes"
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testproxy"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

const (
	longSleep = "SELECT SLEEP(600)"
	sleeping  = "%SLEEP(%"
)

func sleepOn(q querier) func(context.Context) error {
	return func(ctx context.Context) error {
		var interrupted int
		return q.QueryRowContext(ctx, longSleep).Scan(&interrupted)
	}
}

func execOn(q querier, query string) func(context.Context) error {
	return func(ctx context.Context) error {
		_, err := q.ExecContext(ctx, query)
		return err
	}
}

// wantKept excuses go-sql-driver's link, on which a cancel closes the connection.
func (e *env) wantKept(thread string, q querier) {
	e.Helper()
	if got := e.thread(q); got != thread && e.link != compressed {
		e.Errorf("thread %s was replaced by %s", thread, got)
	}
}

func TestCancelStopsTheStatementAndKeepsTheConnection(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne() // so the pool is full whenever a kill is needed
		e.tableT(db)
		e.thousand(db)
		thread := e.thread(db)
		for name, run := range map[string]func(context.Context) error{
			"text": sleepOn(db),
			"prepared": func(ctx context.Context) error {
				_, err := read(db.QueryContext(ctx, "SELECT SLEEP(?)", 600))
				return err
			},
			"write": func(ctx context.Context) error {
				_, err := db.ExecContext(ctx, "INSERT INTO t SELECT i, SLEEP(?) FROM n", 600)
				return err
			},
		} {
			if err := e.cancelWhenRunning(sleeping, run); err != context.Canceled {
				e.Errorf("%s: got %v, want the context's own error", name, err)
			}
			e.awaitRunning(sleeping, 0)
			e.wantKept(thread, db)
		}
		e.wantIDs("", db)
	})
}

func TestCancelInMidResult(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne()
		e.thousand(db)
		thread := e.thread(db)
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		rows, err := db.QueryContext(ctx, billionRows)
		e.ok(err)
		for n := 0; rows.Next(); n++ {
			if n == 100 {
				cancel()
			}
		}
		e.is(rows.Err(), context.Canceled)
		e.awaitRunning("%n a, n b%", 0)
		e.wantKept(thread, db)
	})
}

func TestManyCancelsShareFewKillConnections(t *testing.T) {
	each(t, plainLink, func(e *env) {
		const sessions = 20
		db, proxy := e.openProxied(fmt.Sprint("pool_max_conns=", sessions))
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		var wg sync.WaitGroup
		for range sessions {
			wg.Go(func() {
				if err := sleepOn(db)(ctx); err != context.Canceled {
					e.Error(err)
				}
			})
		}
		e.awaitRunning(sleeping, sessions)
		cancel()
		wg.Wait()
		testserver.Eventually(e, "all sessions to be idle", func() bool { return e.stats(db).Idle == sessions })
		if n := proxy.Accepted(); n > sessions+2 || e.srv.Flavor.IsMariaDB() && n != sessions+1 || e.running(sleeping) != 0 {
			e.Errorf("%d connections were made", n)
		}
	})
}

func TestKillNeverHitsTheNextStatement(t *testing.T) {
	each(t, directLinks, func(e *env) {
		conn := e.conn(e.open())
		thread := e.thread(conn)
		r := rand.New(rand.NewPCG(1, 2))
		for i := range 150 {
			ctx, cancel := context.WithTimeout(e.ctx, time.Duration(r.IntN(2500))*time.Microsecond)
			got, err := read(conn.QueryContext(ctx, "SELECT ?, SLEEP(0.001)", i))
			cancel()
			if err == nil && got != fmt.Sprint(i, ",0") || err != nil && err != context.DeadlineExceeded {
				e.Fatalf("got %q, %v", got, err)
			}
			e.want(fmt.Sprint(i, ",0"), conn, "SELECT ?, SLEEP(0.002)", i)
		}
		e.wantKept(thread, conn)
	})
}

func TestKillThatOvertakesItsStatementIsRepeated(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, tap := e.openTapped()
		thread := e.thread(db)
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		var late sync.WaitGroup
		killed := make(chan struct{})
		firstKill := sync.OnceFunc(func() { close(killed) })
		tap.onWrite(func(packet []byte) []byte {
			if bytes.Contains(packet, []byte("KILL")) {
				defer firstKill()
			}
			return nil
		})
		tap.holdBack([]byte(longSleep), func(deliver func()) {
			cancel()
			late.Go(func() { <-killed; deliver() })
		})
		e.is(sleepOn(db)(ctx), context.Canceled)
		late.Wait()
		e.wantKept(thread, db)
	})
}

func TestUnconfirmedKillClosesTheConnection(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db, proxy := e.openProxied("pool_max_conns=1")
		thread := e.thread(db)
		proxy.SetRefuse(true)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		testserver.Eventually(e, "the session to be closed", func() bool { return e.stats(db).Open == 0 })
		proxy.Heal()
		if e.thread(db) == thread {
			e.Error("the connection was kept")
		}
		_ = e.try(e.srv.Admin(), "KILL "+thread) // unless the server has noticed
	})
}

func TestCancelDoesNotWaitForADeadNetwork(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db, proxy := e.openProxied()
		conn := e.conn(db)
		e.exec(conn, "DO 1")
		proxy.SetBlackHole(true)
		ctx, cancel := context.WithTimeout(e.ctx, 50*time.Millisecond)
		defer cancel()
		e.is(sleepOn(conn)(ctx), context.DeadlineExceeded)
		if proxy.Open() == 0 {
			e.Error("the call returned only when its kill had timed out")
		}
		proxy.ResetAll()
		proxy.Heal()
	})
}

func TestKillChecksTheServersIdentity(t *testing.T) {
	eachPrivate(t, plainLink, testserver.Options{}, func(e *env) {
		other := testserver.New(e, e.srv.Flavor, testserver.Options{})
		other.Exec(e, "CREATE DATABASE "+e.data.Name)
		other.Exec(e, fmt.Sprintf("CREATE USER %[1]s IDENTIFIED BY '%[2]s'; GRANT ALL ON *.* TO %[1]s", e.data.User, e.data.Password))
		wrong := testproxy.New(e, other.Addr)
		wrong.Record()

		db, balancer := e.openProxied("pool_max_conns=1")
		thread := e.thread(db)
		balancer.SetTargets(wrong.Addr, wrong.Addr, wrong.Addr, e.srv.Addr)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		e.wantKept(thread, db)
		if wrong.Accepted() == 0 || bytes.Contains(wrong.Recorded(testproxy.ToServer), []byte("KILL")) {
			e.Errorf("the other server got %d connections, and must get some but no kill", wrong.Accepted())
		}
	})
}

func TestCancelFailsTheTransaction(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne()
		e.tableT(db)
		tx := e.begin(db)
		e.exec(tx, "INSERT INTO t VALUES (1, 0)")
		e.is(e.cancelWhenRunning(sleeping, sleepOn(tx)), context.Canceled)
		e.exec(e.open(), "INSERT INTO t VALUES (1, 1)") // its locks are gone already
		e.is(e.try(tx, "INSERT INTO t VALUES (2, 0)"), mysqlerr.ErrTxFailed)
		e.is(tx.Commit(), mysqlerr.ErrTxFailed)
		e.want("1,1", db, "SELECT * FROM t")
	})
}

func TestCancelWithAutocommitOffDoesNotPoisonAReader(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne("autocommit=0")
		e.tableT(db)
		e.wantIDs("", db)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		e.want("0", db, "SELECT @@autocommit")
	})
}

func TestWriteIsNotReplayedWhenTheLinkDrops(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, proxy := e.openProxied()
		e.tableT(db)
		e.exec(db, "INSERT INTO t VALUES (1, 0)")
		proxy.CutAfterRequest([]byte("UPDATE"))
		err := e.try(db, "UPDATE t SET v = v + 1")
		if !mysqlerr.IsConnectionLost(err) || mysqlerr.SafeToRetry(err) || errors.Is(err, sqldriver.ErrBadConn) {
			e.Fatalf("got %v", err)
		}
		testserver.Eventually(e, "the update", func() bool { return e.text(db, "SELECT v FROM t") != "0" })
		e.want("1", db, "SELECT v FROM t")

		// Preparing runs nothing, so that is tried again. A connection's first is sent by itself.
		proxy.CutAfterRequest([]byte("UPDATE"))
		e.exec(db, "UPDATE t SET v = v + ?", 10)
		e.want("11", db, "SELECT v FROM t")
	})
}

func TestConnectionClosedWhileIdleIsReplaced(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne()
		e.killThread(e.thread(db))
		e.exec(db, "SET @a = 1")
		e.killThread(e.thread(db))
		e.want("NULL", db, "SELECT @a")
	})
}

func TestReadTimeoutStopsTheStatement(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.open()
		e.tableT(db)
		e.thousand(db)
		impatient := e.open("readTimeout=700ms")
		testserver.Eventually(e, "a login within the timeout", func() bool { return impatient.Ping() == nil })
		if err := e.try(impatient, "INSERT INTO t SELECT i, SLEEP(1) FROM n"); !mysqlerr.IsConnectionLost(err) || mysqlerr.SafeToRetry(err) {
			e.Errorf("got %v", err)
		}
		e.awaitRunning(sleeping, 0)
		e.wantIDs("", db)
	})
}

func TestCancelledRequestGoesNoFurther(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.open("multiStatements=true")
		e.tableT(db)
		const body = "DO SLEEP(600); INSERT INTO t VALUES (1, 0);"
		e.exec(db, "CREATE PROCEDURE p() BEGIN "+body+" END")
		for _, request := range []string{body, "CALL p()"} {
			conn := e.conn(db)
			thread := e.thread(conn)
			if err := e.cancelWhenRunning(sleeping, execOn(conn, request)); err != context.Canceled {
				e.Errorf("%s: got %v", request, err)
			}
			e.awaitGone(thread)
			e.wantIDs("", db)
		}
	})
}

func TestWithoutKillsACancelOnlyHangsUp(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, proxy := e.openProxied("kill_on_cancel=false")
		e.exec(db, "CREATE TABLE m (i INT) ENGINE = MyISAM SELECT 0 AS i UNION SELECT 1 UNION SELECT 2")
		e.is(e.cancelWhenRunning(sleeping, execOn(db, "UPDATE m SET i = i + 10 + SLEEP(0.3)")), context.Canceled)
		e.want("10;11;12", e.open(), "SELECT i FROM m")
		if proxy.Accepted() != 1 {
			e.Errorf("%d connections", proxy.Accepted())
		}
	})
}

func TestPlainModeKeepsAConnectionOverACancel(t *testing.T) {
	each(t, directLinks, func(e *env) {
		db := e.open()
		thread := e.thread(db)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		testserver.Eventually(e, "the session to be cleaned", func() bool { return driver.IsResting(db) })
		e.wantKept(thread, db)
	})
}

func TestSlowKillDoesNotHoldUpTheNextCaller(t *testing.T) {
	each(t, plainLink, func(e *env) {
		cfg, letKillThrough := e.config(), make(chan struct{})
		defer close(letKillThrough)
		cfg.Tracer = func(_ context.Context, op session.Op) func(session.OpResult) {
			if op.Kind == session.OpCancel {
				<-letKillThrough
			}
			return nil
		}
		db := e.openConfig(cfg)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		e.want("1", db, "SELECT 1")
	})
}

func TestKillSurvivesAFactThatTheServerLacks(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, tap := e.openTapped()
		tap.onWrite(func(packet []byte) []byte {
			if at := bytes.Index(packet, []byte("@@datadir")); at >= 0 {
				copy(packet[at:], "@@unknown")
			}
			return nil
		})
		thread := e.thread(db)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		e.wantKept(thread, db)
	})
}

func TestKillOutlastsUUIDShort(t *testing.T) {
	t.Parallel()
	on(t, testserver.Shared(t, testserver.MariaDB), plainLink, func(e *env) {
		conn := e.conn(e.open())
		e.exec(conn, "DO BENCHMARK(17000000, UUID_SHORT())")
		e.is(e.cancelWhenRunning(sleeping, sleepOn(conn)), context.Canceled)
		e.want("1", conn, "SELECT 1")
	})
}

func TestSecondStatementUnderOpenRows(t *testing.T) {
	each(t, allLinks, func(e *env) {
		tx := e.begin(e.open())
		rows, err := tx.Query("SELECT 1 UNION SELECT 2")
		e.is(e.try(tx, "DO 1"), mysqlerr.ErrBusy)
		if got, err := read(rows, err); got != "1;2" {
			e.Errorf("got %q, %v", got, err)
		}
		e.ok(tx.Commit())
		e.is(e.try(tx, "DO 1"), sql.ErrTxDone)
	})
}
