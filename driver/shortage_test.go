package driver_test

import (
	"context"
	"database/sql"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// These tests have our caches take the last of max_prepared_stmt_count, where go-sql-driver
// would have left room.

const cachedTexts = 10

func (e *env) fillCache(q querier) {
	e.Helper()
	for i := range cachedTexts {
		e.want(fmt.Sprint(i), q, fmt.Sprintf("SELECT ? + %d", i), 0)
	}
}

func (e *env) awaitStatements(want int) {
	e.Helper()
	testserver.Eventually(e, fmt.Sprint(want, " statements on the server"), func() bool {
		return e.text(e.srv.Admin(), "SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'") == fmt.Sprint("Prepared_stmt_count,", want)
	})
}

// leaveNoRoom lowers the server's limit to the statements that it holds.
func (e *env) leaveNoRoom(held int) {
	e.Helper()
	e.awaitStatements(held)
	e.srv.Exec(e, fmt.Sprint("SET GLOBAL max_prepared_stmt_count = ", held))
}

// eachShortage runs test with a procedure, whose CALL cannot go as text.
func eachShortage(t *testing.T, links []string, test func(e *env)) {
	t.Helper()
	eachPrivate(t, links, testserver.Options{}, func(e *env) {
		e.asRoot("SET GLOBAL max_prepared_stmt_count = DEFAULT", "CREATE PROCEDURE $.echo(v INT) SELECT v", "CREATE TABLE $.t (id INT, v INT)")
		test(e)
	})
}

func TestIdleCachesMakeRoomAtTheStatementLimit(t *testing.T) {
	for name, fill := range map[string]func(*env) querier{
		"in the pool":      func(e *env) querier { return e.open() },
		"in a managed one": func(e *env) querier { return e.openOne() },
		"in a transaction": func(e *env) querier { return e.begin(e.open()) },
	} {
		t.Run(name, func(t *testing.T) {
			eachShortage(t, directLinks, func(e *env) {
				idle := fill(e)
				thread := e.thread(idle)
				e.fillCache(idle)
				e.leaveNoRoom(cachedTexts)
				e.want("7", e.open(), "CALL echo(?)", 7)
				e.awaitStatements(0)
				e.fillCache(idle)
				e.awaitStatements(0) // the other clients may want the room
				e.want(thread, idle, "SELECT CONNECTION_ID()")
			})
		})
	}
}

func TestMakingRoomSparesStmtsAndDiagnostics(t *testing.T) {
	eachShortage(t, plainLink, func(e *env) {
		conn := e.conn(e.open())
		stmt, err := conn.PrepareContext(e.ctx, "SELECT ? + 100")
		e.ok(err)
		defer stmt.Close()
		e.fillCache(conn)
		e.exec(conn, "INSERT IGNORE INTO t VALUES (1, 'one'), (2, 2)")
		e.leaveNoRoom(cachedTexts + 1)
		e.want("7", e.open("compress=true"), "CALL echo(?)", 7)
		e.awaitStatements(1)
		e.want("2,1", conn, "SELECT ROW_COUNT(), @@warning_count")
		before := e.prepared(conn)
		if got, err := read(stmt.Query(1)); got != "101" || e.prepared(conn) != before {
			e.Errorf("got %q, %v, after %d prepares", got, err, e.prepared(conn)-before)
		}
	})
}

func TestHiddenRefusalIsNeverTakenForTheCallersRowCount(t *testing.T) {
	eachShortage(t, plainLink, func(e *env) {
		const audit = "UPDATE t SET v = ROW_COUNT() WHERE id = ?"
		conn := e.conn(e.open())
		e.fillCache(e.open())
		for _, held := range []int{cachedTexts, 0} { // with room to be made, and with none
			e.leaveNoRoom(held)
			e.exec(conn, "INSERT INTO t VALUES (1, 0), (2, 0)")
			e.says(e.try(conn, audit, 1), "max_prepared_stmt_count")
		}
		e.exec(conn, "INSERT INTO t VALUES (1, 0)")
		stmt, err := conn.PrepareContext(e.ctx, insertT)
		e.ok(err)
		defer stmt.Close()
		e.says(e.try(conn, "UPDATE t SET v = ROW_COUNT()"), "max_prepared_stmt_count")
		e.want("0", conn, "SELECT COUNT(*) FROM t WHERE v <> 0")
	})
}

func TestBusyCacheMakesRoomWhenItsCallEnds(t *testing.T) {
	eachShortage(t, plainLink, func(e *env) {
		db := e.open()
		e.fillCache(db)
		rows, err := db.QueryContext(e.ctx, "SELECT 1 UNION SELECT 2")
		e.ok(err)
		defer rows.Close()
		e.leaveNoRoom(cachedTexts)
		e.want("7", db, "SELECT ?", 7)
		e.ok(rows.Close())
		e.awaitStatements(0)
	})
}

func TestWriteThatIsGivenUpAtTheLimitNeverRunsWhereCachesHeldTheRoom(t *testing.T) {
	eachShortage(t, plainLink, func(e *env) {
		db, proxy := e.openProxied()
		conn := e.conn(db)
		e.fillCache(db)
		thread, table := e.thread(conn), e.blockT()
		e.leaveNoRoom(cachedTexts)
		proxy.SetRefuse(true)
		_ = table.giveUpWrite(conn)
		table.wantNoWrite(thread)
	})
}

func TestMakingRoomDisturbsNoCall(t *testing.T) {
	eachShortage(t, []string{plain, secure, "pool_max_conns=2", "session_reset=true"}, func(e *env) {
		const rounds = 40
		db, full := e.open(), e.open()
		file := e.reader(func() io.Reader { return strings.NewReader("1\t1\n") })
		e.srv.Exec(e, "SET GLOBAL max_prepared_stmt_count = 3")
		var callers sync.WaitGroup
		repeat := func(db *sql.DB, work func(*sql.Conn) error) {
			callers.Go(func() {
				for range rounds {
					conn, err := db.Conn(e.ctx)
					if e.check(err); err != nil {
						return
					}
					if err := work(conn); mysqlerr.Number(err) != 1461 {
						e.check(err)
					}
					_ = conn.Close()
				}
			})
		}
		for range 3 {
			repeat(full, func(conn *sql.Conn) error { return errOf(read(conn.QueryContext(e.ctx, "CALL echo(?)", 7))) })
		}
		repeat(db, func(conn *sql.Conn) error { return errOf(conn.ExecContext(context.Background(), insertT, 1)) })
		repeat(db, func(conn *sql.Conn) error { return e.try(conn, "LOAD DATA LOCAL INFILE '"+file+"' INTO TABLE t") })
		repeat(db, func(conn *sql.Conn) error {
			stmt, err := conn.PrepareContext(e.ctx, "SELECT ?")
			if err != nil {
				return err
			}
			defer stmt.Close()
			return errOf(read(stmt.Query(1)))
		})
		callers.Wait()
		e.want(fmt.Sprint(2*rounds), db, "SELECT COUNT(*) FROM t")
	})
}
