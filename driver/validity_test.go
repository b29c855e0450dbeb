package driver_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testproxy"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// database/sql tries a call three times, and at its own limit it opens no connection for the
// third. So handles that pass IsValid and then answer ErrBadConn can fail a caller who has
// done nothing wrong.

// passOn does to conn's handle what database/sql does between two callers.
func (e *env) passOn(conn *sql.Conn) (valid bool) {
	e.Helper()
	e.ok(conn.Raw(func(handle any) error {
		if valid = handle.(sqldriver.Validator).IsValid(); valid {
			return handle.(sqldriver.SessionResetter).ResetSession(e.ctx)
		}
		return nil
	}))
	return valid
}

func TestValidHandleServesAlthoughItsKillIsSlow(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, proxy := e.openProxied()
		conn := e.conn(db)
		proxy.SetDelay(20 * time.Millisecond)
		e.is(e.cancelWhenRunning(sleeping, sleepOn(conn)), context.Canceled)
		if e.passOn(conn) {
			e.want("1", conn, "SELECT 1")
		}
		proxy.SetDelay(0)
		e.awaitRunning(sleeping, 0)
	})
}

func TestHandleThatACancelClosesIsNotValid(t *testing.T) {
	each(t, []string{compressed, "kill_on_cancel=false"}, func(e *env) {
		conn := e.conn(e.open())
		e.is(e.cancelWhenRunning(sleeping, sleepOn(conn)), context.Canceled)
		if e.passOn(conn) {
			e.Error("it is valid after a statement was cancelled")
		}

		conn = e.conn(e.open("query_timeout=50ms"))
		e.is(sleepOn(conn)(e.ctx), context.DeadlineExceeded)
		if e.passOn(conn) {
			e.Error("it is valid after a statement has timed out")
		}
	})
}

func TestHandleThatHasTimedOutIsNotValid(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.open("readTimeout=300ms")
		var conn *sql.Conn
		testserver.Eventually(e, "a login within the timeout", func() bool {
			conn, _ = db.Conn(e.ctx)
			return conn != nil
		})
		defer conn.Close()
		if err := e.try(conn, longSleep); !mysqlerr.IsConnectionLost(err) || e.passOn(conn) {
			e.Errorf("it is valid after %v", err)
		}
	})
}

func TestValidHandleServesAlthoughItCannotBeReset(t *testing.T) {
	each(t, []string{compressed, "proxy=true"}, func(e *env) {
		conn := e.conn(e.open("session_reset=true"))
		e.exec(conn, "SET @a = 1")
		if e.passOn(conn) {
			e.want("NULL", conn, "SELECT @a")
		}
	})
}

func TestHandleWhoseSessionGoesToAWaiterIsNotValid(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.srv.Exec(e, "ALTER USER "+e.data.User+" WITH MAX_USER_CONNECTIONS 1")
		db := e.open()
		// A waiter leaves the queue now and then to try a dial, so one round may not show it.
		testserver.Eventually(e, "a handle to say so", func() (invalid bool) {
			conn, done := e.conn(db), make(chan error, 1)
			go func() { done <- db.Ping() }()
			testserver.Eventually(e, "a waiter", func() bool { return e.stats(db).Waiters == 1 })
			e.ok(conn.Raw(func(handle any) error {
				invalid = !handle.(sqldriver.Validator).IsValid()
				return nil
			}))
			e.ok(conn.Close())
			e.ok(<-done)
			return invalid
		})
	})
}

func TestHandleThatGetsNoNewSessionMakesWayForOthers(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db := e.open()
		conn, spare := e.conn(db), e.conn(db)
		e.ok(spare.Close())
		e.srv.Exec(e, "ALTER USER "+e.data.User+" IDENTIFIED BY 'another'")
		e.is(e.cancelWhenRunning(sleeping, sleepOn(conn)), context.Canceled)
		e.ok(conn.Close())
		e.want("1", db, "SELECT 1")
	})
}

// openingWrapper passes on every interface of a handle, and sets each up without showing state.
type openingWrapper struct{ sqldriver.Connector }

func (w openingWrapper) Connect(ctx context.Context) (sqldriver.Conn, error) {
	conn, err := w.Connector.Connect(ctx)
	if err == nil {
		_, err = conn.(sqldriver.ExecerContext).ExecContext(ctx, "INSERT INTO t VALUES (CONNECTION_ID(), 0)", nil)
	}
	return conn, err
}

func TestWrapperSetsUpTheSessionThatFollowsACancel(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.tableT(e.open())
		proxy := testproxy.New(e, e.srv.Addr)
		cfg := e.config()
		cfg.MySQL.Addr = proxy.Addr
		connector, err := driver.NewConnector(cfg)
		e.ok(err)
		db := sql.OpenDB(openingWrapper{connector})
		defer func() { e.ok(errors.Join(db.Close(), connector.Close())) }()
		proxy.SetDelay(10 * time.Millisecond) // so that the next caller does not wait for the kill
		e.is(e.cancelWhenRunning(sleeping, sleepOn(db)), context.Canceled)
		e.want("1", db, "SELECT COUNT(*) FROM t WHERE id = CONNECTION_ID()")
	})
}

func TestConnectionClosedWhileIdleIsReplacedUnderAWrapper(t *testing.T) {
	each(t, []string{plain, compressed, "pool_max_conns=1"}, func(e *env) {
		db := e.openWrapped(wrapper{resets: true})
		for range 5 {
			e.killThread(e.thread(db))
			e.exec(db, "DO 0")
		}
	})
}

func TestHandleKeepsItsSessionAfterRowsWereStopped(t *testing.T) {
	t.Parallel()
	on(t, testserver.Shared(t, testserver.MariaDB), plainLink, func(e *env) {
		db := e.openSingle()
		e.thousand(db)
		thread := e.thread(db)
		e.ok(db.QueryRow(billionRows).Scan(new(int), new(string)))
		testserver.Eventually(e, "it to rest for longer than a managed handle would", func() bool {
			const query = "SELECT COUNT(*) FROM information_schema.processlist WHERE id = ? AND (command <> 'Sleep' OR time < 2)"
			return e.text(e.srv.Admin(), query, thread) == "0"
		})
		e.wantKept(thread, db)
	})
}
