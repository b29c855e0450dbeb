package driver_test

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

// On go-sql-driver, a write that waits for DDL is still in its prepare. If its caller gives up,
// it never runs. These tests expect the same where no kill can be sent.

// blockedTable is the table t, with DDL waiting to change it.
type blockedTable struct {
	*env
	locker *sql.Tx
	ddl    sync.WaitGroup
}

func (e *env) blockT() *blockedTable {
	root := e.srv.RootConfig()
	root.DBName = e.data.Name
	db, err := sql.Open("mysql", root.FormatDSN())
	e.ok(err)
	e.Cleanup(func() { e.ok(db.Close()) })
	b := &blockedTable{env: e}
	e.Cleanup(b.ddl.Wait)
	b.locker = e.begin(db)
	e.wantIDs("", b.locker)
	b.ddl.Go(func() { e.check(e.try(db, "RENAME TABLE t TO u, u TO t")) })
	b.awaitWaiters(1)
	return b
}

func (b *blockedTable) awaitWaiters(n int) {
	b.Helper()
	const query = "SELECT COUNT(*) FROM information_schema.processlist WHERE db = ? AND state LIKE 'Waiting for table%'"
	testserver.Eventually(b, fmt.Sprint(n, " to wait for the table"), func() bool {
		return b.text(b.srv.Admin(), query, b.data.Name) == fmt.Sprint(n)
	})
}

// giveUp cancels a call once it waits behind the DDL.
func (b *blockedTable) giveUp(call func(context.Context) error) {
	b.Helper()
	ctx, cancel := context.WithCancel(b.ctx)
	defer cancel()
	failed := make(chan error, 1)
	go func() { failed <- call(ctx) }()
	b.awaitWaiters(2)
	cancel()
	b.is(<-failed, context.Canceled)
}

// giveUpWrite gives an insert up. It returns why conn is then closed, as no kill gets through.
func (b *blockedTable) giveUpWrite(conn *sql.Conn) (closed error) {
	b.Helper()
	b.giveUp(func(ctx context.Context) error { return errOf(conn.ExecContext(ctx, insertT, 1)) })
	if closed = b.try(conn, "DO 0"); closed == nil {
		b.Fatal("the connection was kept")
	}
	return closed
}

// wantNoWrite lets the DDL finish, and then the thread whose write was given up.
func (b *blockedTable) wantNoWrite(thread string) {
	b.Helper()
	b.ok(b.locker.Commit())
	b.ddl.Wait()
	b.awaitGone(thread)
	b.want("0", b.srv.Admin(), "SELECT COUNT(*) FROM "+b.data.Name+".t")
}

// cacheInsert makes t, and runs insertT without a context that could end.
func (e *env) cacheInsert(conn *sql.Conn) {
	e.Helper()
	e.tableT(conn)
	e.ok(errOf(conn.ExecContext(context.Background(), insertT, 1)))
	e.exec(conn, "DELETE FROM t")
}

func TestNewWriteThatIsGivenUpNeverRuns(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, proxy := e.openProxied()
		conn := e.conn(db)
		e.tableT(conn)
		e.want("0", conn, "SELECT ?", 0) // which shows where the ids stand
		thread, table := e.thread(conn), e.blockT()
		proxy.SetRefuse(true)
		_ = table.giveUpWrite(conn)
		table.wantNoWrite(thread)
	})
}

func TestCachedWriteThatIsGivenUpNeverRuns(t *testing.T) {
	for name, open := range map[string]func(*env) *sql.Conn{
		"without kills":  func(e *env) *sql.Conn { return e.conn(e.open("kill_on_cancel=false")) },
		"behind a proxy": func(e *env) *sql.Conn { return e.conn(e.open("proxy=true")) },
		"on an account with one connection": func(e *env) *sql.Conn {
			e.srv.Exec(e, "ALTER USER "+e.data.User+" WITH MAX_USER_CONNECTIONS 1")
			return e.conn(e.open())
		},
		"after a refused login": func(e *env) *sql.Conn {
			db := e.open()
			conn := e.conn(db)
			e.srv.Exec(e, "ALTER USER "+e.data.User+" IDENTIFIED BY 'another'")
			e.number(db.Ping(), 1045)
			return conn
		},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, []string{plain, compressed}, func(e *env) {
				conn := open(e)
				e.cacheInsert(conn)
				thread, table := e.thread(conn), e.blockT()
				_ = table.giveUpWrite(conn)
				table.wantNoWrite(thread)
			})
		})
	}
}

func TestCachedWriteDoesNotOutliveARefusedKill(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.tableT(e.open())
		for _, c := range [][2]string{{"InnoDB", "DO 0"}, {"InnoDB", "BEGIN"}, {"MyISAM", "BEGIN"}} {
			engine, begin := c[0], c[1]
			db, proxy := e.openProxied()
			conn := e.conn(db)
			e.exec(conn, "ALTER TABLE t ENGINE = "+engine)
			e.ok(errOf(conn.ExecContext(context.Background(), insertT, 1)))
			e.exec(conn, "DELETE FROM t")
			thread, table := e.thread(conn), e.blockT()
			e.exec(conn, begin)
			proxy.SetRefuse(true)
			_ = table.giveUpWrite(conn)
			table.wantNoWrite(thread)
		}
	})
}

func TestNewStmtThatIsGivenUpTakesOverNoOtherStmtsWrite(t *testing.T) {
	each(t, plainLink, func(e *env) {
		first, second := e.shareOneSession()
		e.tableT(first)
		kept, err := first.Prepare(insertT)
		e.ok(err)
		defer kept.Close()
		e.exec(second, "DO 0")
		table := e.blockT()
		table.giveUp(func(ctx context.Context) error {
			stmt, err := second.PrepareContext(ctx, insertT)
			if err == nil {
				return stmt.Close()
			}
			return err
		})
		e.ok(table.locker.Commit())
		table.ddl.Wait()
	})
}

func TestGivenUpReadOfAWritingViewNeverRuns(t *testing.T) {
	const query = "SELECT n + ? FROM logging"
	each(t, plainLink, func(e *env) {
		setUp := e.openAs("mysql", e.data)
		e.tableT(setUp)
		e.exec(setUp, "CREATE TABLE log (n INT)")
		e.exec(setUp, "CREATE FUNCTION logged(n INT) RETURNS INT BEGIN INSERT INTO log VALUES (n); RETURN n; END")
		e.exec(setUp, "CREATE VIEW logging AS SELECT logged(COUNT(*)) AS n FROM t")
		for killsRefused, params := range map[bool][]string{false: nil, true: {"statement_cache=0", "pipeline=false"}} {
			db, proxy := e.openProxied(params...)
			conn := e.conn(db)
			e.want("1", conn, query, 1)
			e.exec(setUp, "DELETE FROM log")
			thread, table := e.thread(conn), e.blockT()
			proxy.SetRefuse(killsRefused)
			table.giveUp(func(ctx context.Context) error { return errOf(read(conn.QueryContext(ctx, query, 1))) })
			_ = e.try(conn, "DO 0") // which waits for the kill
			e.ok(db.Close())
			_ = conn.Close()
			table.wantNoWrite(thread)
			e.want("0", setUp, "SELECT COUNT(*) FROM log")
		}
	})
}

func TestOnlyWritesThatCouldOutliveTheirCallerArePreparedAgain(t *testing.T) {
	each(t, plainLink, func(e *env) {
		conn := e.conn(e.open("kill_on_cancel=false"))
		e.tableT(conn)
		const update = "UPDATE t SET v = ?"
		e.ok(errOf(conn.ExecContext(context.Background(), update, 0)))
		wantPrepares := func(want int, work func(id int)) {
			e.Helper()
			before := e.prepared(conn)
			work(1)
			work(2)
			if got := e.prepared(conn) - before; got != want {
				e.Errorf("%d statements were prepared, want %d", got, want)
			}
		}
		wantPrepares(2, func(id int) { e.exec(conn, update, id) })
		wantPrepares(0, func(id int) { e.ok(errOf(conn.ExecContext(context.Background(), update, id))) })
		wantPrepares(1, func(id int) { e.want("", conn, "SELECT v FROM t WHERE id = ?", id) })
		e.exec(conn, "BEGIN") // which a MyISAM table would ignore
		wantPrepares(2, func(id int) { e.exec(conn, update, id) })
		if n := e.openStatements(conn); n != 2 {
			e.Errorf("%d statements are open", n)
		}
	})
}

func TestKillWaitsForRoomOnAFullServer(t *testing.T) {
	eachPrivate(t, []string{plain, "pool_max_conns=1"}, testserver.Options{}, func(e *env) {
		db, proxy := e.openProxied()
		conn := e.conn(db)
		e.cacheInsert(conn)
		thread, table := e.thread(conn), e.blockT()
		for range 10 {
			e.conn(e.open())
		}
		e.srv.Exec(e, "SET GLOBAL max_connections = 10")

		e.says(table.giveUpWrite(conn), "Too many connections") // without waiting for the kill
		e.ok(db.Close())
		testserver.Eventually(e, "the kill to be turned away twice", func() bool { return proxy.Accepted() > 3 })
		e.srv.Exec(e, "SET GLOBAL max_connections = 100")
		table.awaitWaiters(1)
		table.wantNoWrite(thread)
	})
}

func TestPrepareThatTimesOutIsNotTriedAgain(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		e.tableT(e.open())
		table := e.blockT()
		for _, mode := range []string{"pipeline=true", "pool_max_conns=4"} {
			db, proxy := e.openProxied(mode, "readTimeout=700ms", "kill_on_cancel=false")
			testserver.Eventually(e, "a login", func() bool { return db.Ping() == nil })
			logins := proxy.Accepted()
			e.is(e.try(db, insertT, 1), mysql.ErrInvalidConn)
			if again := proxy.Accepted() - logins; again > 0 {
				e.Errorf("%s: %d more logins", mode, again)
			}
		}
		e.ok(table.locker.Commit())
		table.ddl.Wait()
	})
}
