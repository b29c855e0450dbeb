package driver_test

import (
	"database/sql"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

func TestCachedStatementAnswersAsAFreshOne(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		ours, theirs := e.openOne(), e.openAs("mysql", e.data)
		e.exec(ours, "CREATE TABLE p (a INT, b VARCHAR(9)) SELECT 1 AS a, 'z' AS b UNION SELECT 2, 'y' UNION SELECT 3, '7'")
		cases := map[string][]any{
			"SELECT a FROM p WHERE EXISTS (SELECT 1 FROM p x WHERE x.a = p.a LIMIT ?)":   {1, 0, 1},
			"SELECT ST_Distance(POINT(NULLIF(a, 2), 0), POINT(0, 0)) FROM p WHERE a = ?": {1, 2, 3},
			"SELECT a FROM p WHERE b = ?":              {7, "nobody", nil, "y"},
			"SELECT -?":                                {"1.5", 2, 2.5, int64(math.MinInt64 + 1), 3, uint64(1 << 62), nil, 4},
			"SELECT CONCAT(b, a) FROM p ORDER BY ?, a": {1, "x", 1},
		}
		if e.srv.Flavor.IsMariaDB() {
			cases["SELECT a FROM p WHERE ROWNUM() <= ?"] = []any{1, 3}
		}
		if !e.srv.Flavor.IsRecentMySQL() { // which never finishes its answer to the prepare, for any driver
			cases["SELECT GROUP_CONCAT(a, b ORDER BY ?, a) FROM p"] = []any{1, 2, 1}
		}
		if e.srv.Flavor != testserver.MySQL57 {
			cases["SELECT REGEXP_INSTR(NULLIF(b, 'y'), '7') FROM p WHERE a = ?"] = []any{1, 2, 3}
		}
		for query, args := range cases {
			for _, arg := range args {
				got, gotTypes := e.snapshot(ours.Query(query, arg))
				want, wantTypes := e.snapshot(theirs.Query(query, arg))
				if fmt.Sprint(got) != fmt.Sprint(want) || gotTypes != wantTypes {
					e.Errorf("%s with %v:\n got %v %s\nwant %v %s", query, arg, got, gotTypes, want, wantTypes)
				}
			}
		}
	})
}

func TestQueryCacheGetsNoResultWithoutItsTypes(t *testing.T) {
	t.Parallel()
	for _, flavor := range slices.DeleteFunc(testserver.Flavors(), func(f testserver.Flavor) bool { return !f.IsMariaDB() }) {
		srv := testserver.New(t, flavor, testserver.Options{Args: []string{"--query-cache-type=1", "--query-cache-size=8M"}})
		on(t, srv, []string{plain, compressed, "proxy=true", "proxy=true&compress=true"}, func(e *env) {
			direct := *e
			direct.link = plain
			first, second, theirs := e.open(), e.open(), direct.openAs("mysql", e.data)
			e.tableT(first)
			e.exec(first, "INSERT INTO t VALUES (1, 10)")
			const sum, all = "SELECT v + ? FROM t", "SELECT v FROM t WHERE id = ?"
			e.want("11", first, sum, 1)
			for _, db := range []*sql.DB{first, second, theirs} {
				e.want("12", db, sum, 2)
				e.want("10", db, all, 1)
			}
			e.exec(theirs, "ALTER TABLE t MODIFY v FLOAT")
			e.want("", first, all, 2)
			e.want("10", first, all, 1)
			e.want("10", second, all, 1)
			if e.counter(first, "Qcache_hits") == 0 {
				e.Error("the query cache was not used")
			}

			if e.link != plain {
				return // nothing is cached there
			}
			optedOut := e.openOne("query_cache_type=OFF")
			e.want("11", optedOut, sum, 1)
			e.want("12", optedOut, sum, 2)
			if n := e.prepared(optedOut); n != 1 {
				e.Errorf("%d prepared without the query cache", n)
			}

			e.exec(theirs, "CREATE PROCEDURE harmless() SET @a = 1")
			conn := e.conn(optedOut)
			e.exec(conn, "CALL harmless()")
			before := e.prepared(conn)
			for range 5 {
				e.want("11", conn, sum, 1)
			}
			if n := e.prepared(conn) - before; n > 2 {
				e.Errorf("%d prepared after a procedure that left the query cache off", n)
			}

			e.exec(theirs, "CREATE PROCEDURE opt_in() SET query_cache_type = ON")
			for i, optIn := range []string{"SET query_cache_type = 1", "CALL opt_in()"} {
				conn, sum := e.conn(e.open("query_cache_type=OFF")), fmt.Sprintf("SELECT id + ? AS n%d FROM t", i)
				e.want("1", conn, sum, 0)
				e.exec(conn, optIn)
				e.want("2", conn, sum, 1)
				e.want("3", conn, sum, 2)
				e.want("4", conn, sum, 3)
				e.want("3", theirs, sum, 2)
				e.want("4", theirs, sum, 3)
			}
		})
	}
}

func TestMySQLsQueryCacheIsNoReasonToSkipOurs(t *testing.T) {
	t.Parallel()
	on(t, testserver.New(t, testserver.MySQL57, testserver.Options{Args: []string{"--query-cache-type=1"}}), plainLink, func(e *env) {
		conn := e.conn(e.open())
		e.exec(conn, "SET query_cache_type = ON")
		for range 3 {
			e.want("1", conn, "SELECT ?", 1)
		}
		if n := e.prepared(conn); n != 1 {
			e.Errorf("%d prepared", n)
		}
	})
}

func TestEachSetOfArgumentTypesIsPreparedOnce(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		db := e.openOne()
		e.exec(db, "CREATE TABLE p (a INT, b TEXT)")
		for range 3 {
			for _, arg := range []any{1, "a", 2, "b"} {
				e.exec(db, "SELECT a FROM p WHERE b = ?", arg)
			}
			for _, row := range [][]any{{nil, nil}, {1, nil}, {nil, "a"}, {1, "a"}} {
				e.exec(db, "INSERT INTO p VALUES (?, ?)", row...)
			}
		}
		if n := e.prepared(db); n != 2+e.insertPrepares(12) {
			e.Errorf("%d prepared", n)
		}
	})
}

func TestOversizedArgumentDoesNotSpoilTheStatement(t *testing.T) {
	eachPrivate(t, []string{plain, compressed}, testserver.Options{Args: []string{"--max-allowed-packet=1M"}}, func(e *env) {
		conn := e.conn(e.open("maxAllowedPacket=500000"))
		const query = "SELECT LENGTH(?)"
		stmt, err := conn.PrepareContext(e.ctx, query)
		e.ok(err)
		defer stmt.Close()
		for _, run := range []func(...any) (*sql.Rows, error){stmt.Query, func(args ...any) (*sql.Rows, error) { return conn.QueryContext(e.ctx, query, args...) }} {
			if got, err := read(run(make([]byte, 2<<20))); err == nil {
				e.Errorf("the server took %s bytes", got)
			}
			if got, err := read(run("abc")); got != "3" {
				e.Errorf("got %q, %v", got, err)
			}
		}
	})
}

func (e *env) openStatements(q querier) int {
	return e.prepared(q) - e.counter(q, "Com_stmt_close")
}

func TestCacheIsBoundedBySize(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		db := e.openOne()
		for n := 2000; n < 2020; n++ {
			e.exec(db, "DO 1 IN (?"+strings.Repeat(",?", n-1)+")", make([]any, n)...)
		}
		if n := e.openStatements(db); n < 1 || n > 4 {
			e.Errorf("%d statements of about 1 MB are open", n)
		}

		columns := make([]string, 500)
		for i := range columns {
			columns[i] = fmt.Sprintf("c%d INT", i)
		}
		e.exec(db, "CREATE TABLE wide ("+strings.Join(columns, ",")+")")
		for n := range 40 {
			e.exec(db, fmt.Sprintf("SELECT * FROM wide WHERE c%d = ?", n), 0)
		}
		if n := e.openStatements(db); n < 10 || n > 17 {
			e.Errorf("%d statements of 500 columns are open", n)
		}
	})
}

func TestPoolsLeaveHalfOfTheServersStatements(t *testing.T) {
	eachPrivate(t, plainLink, testserver.Options{Args: []string{"--max-prepared-stmt-count=400"}}, func(e *env) {
		held := func() (n int) {
			var name string
			e.ok(e.srv.Admin().QueryRow("SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'").Scan(&name, &n))
			return n
		}
		// Another program holds some already.
		theirs := e.conn(e.openAs("mysql", e.data))
		for range 100 {
			stmt, err := theirs.PrepareContext(e.ctx, "DO 0")
			e.ok(err)
			defer stmt.Close()
		}
		for range 20 {
			db := e.open()
			for i := range 30 {
				e.want(fmt.Sprint(i), db, fmt.Sprintf("SELECT ? + %d", i), 0)
			}
			e.ok(db.Ping())
		}
		if n := held(); n <= 150 || n > 200 {
			e.Errorf("the server holds %d statements", n)
		}
	})
}

func TestOpenStmtStaysPreparedUntilItIsClosed(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		for _, db := range []*sql.DB{e.open(), e.openOne()} {
			conn := e.conn(db)
			stmts := make([]*sql.Stmt, 200)
			for i := range stmts {
				var err error
				stmts[i], err = conn.PrepareContext(e.ctx, fmt.Sprintf("SELECT ? + %d", i))
				e.ok(err)
			}
			for i := range 2 * len(stmts) {
				if got, err := read(stmts[i%200].Query(0)); got != fmt.Sprint(i%200) {
					e.Fatalf("got %q, %v", got, err)
				}
			}
			for _, stmt := range stmts {
				e.ok(stmt.Close())
			}
			if prepared := e.prepared(conn); prepared != 200 || e.openStatements(conn) != 0 {
				e.Errorf("%d prepared, %d still open", prepared, e.openStatements(conn))
			}
		}
	})
}

// prepareAndMove prepares an insert into t, and then uses another database that has a t too.
func (e *env) prepareAndMove(conn *sql.Conn) *sql.Stmt {
	e.Helper()
	e.tableT(conn)
	stmt, err := conn.PrepareContext(e.ctx, insertT)
	e.ok(err)
	e.exec(conn, "CREATE DATABASE "+e.data.Name+"_b")
	e.exec(conn, "USE "+e.data.Name+"_b")
	e.tableT(conn)
	return stmt
}

func TestStmtKeepsItsDatabase(t *testing.T) {
	each(t, plainLink, func(e *env) {
		conn := e.conn(e.open())
		stmt := e.prepareAndMove(conn)
		defer stmt.Close()
		e.ok(errOf(stmt.Exec(1)))
		e.wantIDs("1", e.open())
	})
}

func TestNewTextIsOneRoundTrip(t *testing.T) {
	eachAlone(t, directLinks, func(e *env) {
		db, proxy := e.openProxied("statement_cache=2")
		conn := e.conn(db)
		e.want("a", conn, "SELECT ?", "a") // which shows where the ids stand
		proxy.SetDelay(2 * time.Millisecond)
		before := proxy.RoundTrips()
		for i := range 10 {
			e.want(fmt.Sprint(i+1), conn, fmt.Sprintf("SELECT ? + %d", i), 1)
		}
		if n := proxy.RoundTrips() - before; n != 10 || e.openStatements(conn) > 2 {
			e.Errorf("%d round trips for 10 new texts, %d statements open", n, e.openStatements(conn))
		}
	})
}

func TestFailedWriteIsOneRoundTrip(t *testing.T) {
	eachAlone(t, plainLink, func(e *env) {
		e.neverCancel()
		db, proxy := e.openProxied()
		e.tableT(db)
		e.exec(db, "INSERT INTO t VALUES (1, 0), (2, 0)")
		const renumber = "UPDATE t SET id = ? WHERE id = 1"
		e.exec(db, renumber, 1)
		before := proxy.RoundTrips()
		e.number(e.try(db, renumber, 2), 1062)
		e.exec(db, "DO 0") // which shares its trip with the closing of the cached statements
		if n := proxy.RoundTrips() - before; n != 2 {
			e.Errorf("%d round trips for two statements", n)
		}
	})
}

func TestFailedWriteInATransactionKeepsTheCacheOnMySQL(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		db := e.open()
		e.tableT(db)
		e.exec(db, "INSERT INTO t VALUES (1, 0), (2, 0)")
		tx := e.begin(db)
		for range 3 {
			e.number(e.try(tx, "UPDATE t SET id = ? WHERE id = 1", 2), 1062)
		}
		want := 1
		if e.srv.Flavor.IsMariaDB() { // which reports no change after an error
			want = 3
		}
		if n := e.prepared(tx); n != want {
			e.Errorf("%d prepared", n)
		}
	})
}

func TestWrongGuessAtAnIDRunsNothing(t *testing.T) {
	eachPrivate(t, plainLink, testserver.Options{}, func(e *env) {
		conn, other := e.conn(e.open()), e.openAs("mysql", e.data)
		e.exec(conn, "CREATE TABLE t (id INT)")
		e.exec(conn, "INSERT INTO t VALUES (?)", 1)

		// The server prepares a statement again after a change to its table, which takes an id.
		e.exec(other, "ALTER TABLE t COMMENT 'changed'")
		e.exec(conn, "BEGIN") // outside which no write is sent under a guess
		e.exec(conn, "INSERT INTO t VALUES (?)", 2)
		e.exec(conn, "INSERT INTO t VALUES (? + 0)", 3)
		e.want("", conn, "SHOW WARNINGS")
		e.exec(conn, "COMMIT")
		e.exec(other, "ALTER TABLE t COMMENT 'changed again'")
		e.exec(conn, "BEGIN")
		e.exec(conn, "INSERT INTO t VALUES (?)", 6)
		e.want("1,0", conn, "SELECT ROW_COUNT(), ?", 0)

		// A prepare that fails must not leave the statement before it to be run.
		e.number(e.try(conn, "INSERT INTO missing VALUES (?)", 8), 1146)
		if got := e.text(conn, "SHOW ERRORS"); !strings.Contains(got, "1146") || strings.Contains(got, "1243") {
			e.Errorf("SHOW ERRORS gives %s", got)
		}
		e.exec(conn, "INSERT INTO t VALUES (0 + ?)", 4)
		e.srv.Exec(e, "SET GLOBAL max_prepared_stmt_count = 0")
		e.exec(conn, "INSERT INTO t VALUES (? - 4)", 9)
		e.exec(conn, "COMMIT")
		e.wantIDs("1;2;3;4;5;6", other)
	})
}

func TestStmtOnAnInheritedSessionKeepsItsDatabase(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, other := e.openOne(), e.data.Name+"_b"
		e.tableT(db)
		e.exec(db, "CREATE DATABASE "+other)
		e.exec(db, "CREATE TABLE "+other+".t LIKE t")
		first, second := e.conn(db), e.conn(db)
		e.ok(first.Close())
		early, err := db.Prepare(insertT)
		e.ok(err)
		defer early.Close()
		_, err = early.Exec(1)
		e.ok(err)

		late, err := second.PrepareContext(e.ctx, insertT)
		e.ok(err)
		defer late.Close()
		e.exec(second, "USE "+other)
		_, err = late.Exec(2)
		e.ok(err)
		e.wantIDs("1;2", e.open())
	})
}
