package driver_test

import (
	"database/sql"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/session"
)

func TestRepeatedQueryIsOneRoundTrip(t *testing.T) {
	eachAlone(t, directLinks, func(e *env) {
		db, proxy := e.openProxied("pool_max_conns=1", "checkConnLiveness=false")
		e.want("1", db, "SELECT ? + 1", 0)
		before := proxy.RoundTrips()
		for i := range 10 {
			e.want(fmt.Sprint(i+1), db, "SELECT ? + 1", i)
		}
		if n := proxy.RoundTrips() - before; n != 10 {
			e.Errorf("%d round trips for 10 queries", n)
		}
	})
}

func TestTextWithoutArgumentsIsNeverPrepared(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db := e.openOne()
		for range 50 {
			e.want("7", db, "SELECT 7")
		}
		if n := e.prepared(db); n != 0 {
			e.Errorf("%d prepared", n)
		}
	})
}

func TestCacheEvictsTheLeastRecentlyUsed(t *testing.T) {
	each(t, directLinks, func(e *env) {
		for size, want := range map[string][2]int{"2": {4, 2}, "0": {6, 6}} {
			db := e.openOne("statement_cache=" + size)
			for _, n := range []string{"1", "2", "1", "3", "1", "2"} {
				e.want(n, db, "SELECT ? + "+n, 0)
			}
			if got := [2]int{e.prepared(db), e.counter(db, "Com_stmt_close")}; got != want {
				e.Errorf("statement_cache=%s: prepared and closed %v, want %v", size, got, want)
			}
		}
	})
}

func TestCachedStatementFollowsTheSession(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db, other := e.openOne(), e.data.Name+"_b"
		e.tableT(db)
		e.exec(db, "INSERT INTO t VALUES (1, 10)")
		e.exec(db, "CREATE DATABASE "+other)
		e.exec(db, "CREATE TABLE "+other+".t AS SELECT 1 AS id, 20 AS v")
		const query = "SELECT * FROM t WHERE id = ?"
		e.want("1,10", db, query, 1)
		e.exec(db, "ALTER TABLE t ADD w INT DEFAULT 7")
		e.want("1,10,7", db, query, 1)
		e.exec(db, "ALTER TABLE t MODIFY v DECIMAL(4,1)")
		e.want("1,10.0,7", db, query, 1)
		e.exec(db, "USE "+other)
		e.want("1,20", db, query, 1)
		e.exec(db, "CREATE TEMPORARY TABLE t AS SELECT 1 AS id, 30 AS v")
		e.want("1,30", db, query, 1)

		e.want("1", db, "SELECT 1 || ?", 2)
		e.exec(db, "SET sql_mode = 'PIPES_AS_CONCAT'")
		e.want("12", db, "SELECT 1 || ?", 2)
	})
}

// MySQL 8 fixes a variable's type when the statement is prepared.
func TestStatementWithAVariableIsNotCached(t *testing.T) {
	each(t, directLinks, func(e *env) {
		db := e.openOne()
		for _, value := range []string{"1", "text"} {
			e.exec(db, "SET @v = "+strings.Replace(value, "text", "'text'", 1))
			for range 2 {
				e.want(value+",x", db, "SELECT @v, ?", "x")
				e.want("x", db, "SELECT ?", "x")
			}
		}
		if prepared, closed := e.prepared(db), e.counter(db, "Com_stmt_close"); prepared != 5 || closed != 4 {
			e.Errorf("%d prepared, %d closed", prepared, closed)
		}
	})
}

func TestOneStatementBindsEveryType(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne()
		e.exec(db, "CREATE TABLE s (id SERIAL, v VARCHAR(30))")
		for _, arg := range []any{nil, "text", 42, nil, 1.5, uint64(1 << 63), []byte("raw"), "", true} {
			want := fmt.Sprint(arg)
			switch v := arg.(type) {
			case nil:
				want = "NULL"
			case []byte:
				want = string(v)
			case bool:
				want = "1"
			}
			e.exec(db, "INSERT INTO s (v) VALUES (?)", arg)
			e.want(want, db, "SELECT v FROM s ORDER BY id DESC LIMIT 1")
			e.want(want, db, "SELECT ?", arg)
		}
	})
}

// refusingOnce answers the next execution as a server does that wants it prepared again.
func refusingOnce() func(packet []byte) (reply []byte) {
	refused := false
	return func(packet []byte) []byte {
		if packet[4] != comStmtExecute || refused {
			return nil
		}
		refused = true
		return errPacket(1615, "Prepared statement needs to be re-prepared")
	}
}

func TestStatementUnknownToTheServerIsPreparedAgain(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, tap := e.openTapped()
		e.tableT(db)
		const insert = "INSERT INTO t VALUES (?, 0)"
		e.exec(db, insert, 1)

		breakNext := func(n int) {
			tap.onWrite(func(packet []byte) (reply []byte) {
				if packet[4] == comStmtExecute && n > 0 {
					n--
					binary.LittleEndian.PutUint32(packet[5:], 1<<30) // the server answers 1243
				}
				return nil
			})
		}
		breakNext(1)
		e.exec(db, insert, 2)
		breakNext(2)
		e.number(e.try(db, insert, 3), 1243) // once, not for ever

		e.number(e.try(db, insert, 1), 1062) // so that it is cached again
		tap.onWrite(refusingOnce())
		e.exec(db, insert, 4)
		e.wantIDs("1;2;4", db)

		// In a procedure the error may follow a write.
		e.exec(db, "CREATE PROCEDURE p(n INT) BEGIN INSERT INTO t SELECT MAX(id) + n, 0 FROM t; EXECUTE nothing; END")
		e.number(e.try(db, "CALL p(?)", 1), 1243)
		e.wantIDs("1;2;4;5", db)
	})
}

func TestRefusedStmtIsNotPreparedAgainInAnotherDatabase(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, tap := e.openTapped()
		conn := e.conn(db)
		stmt := e.prepareAndMove(conn)
		defer stmt.Close()
		tap.onWrite(refusingOnce())
		e.number(errOf(stmt.Exec(1)), 1615)
		e.ok(errOf(stmt.Exec(2)))
		e.wantIDs("", conn)
		e.wantIDs("2", e.open())
	})
}

func TestServerStatementLimit(t *testing.T) {
	eachPrivate(t, plainLink, testserver.Options{Args: []string{"--max-prepared-stmt-count=4"}}, func(e *env) {
		hog := e.openOne()
		for i := range 20 {
			e.want(fmt.Sprint(i), hog, fmt.Sprintf("SELECT ? + %d", i), 0)
		}
		if n := e.counter(hog, "Com_stmt_execute"); n != 20 {
			e.Errorf("%d of 20 were run as prepared statements", n)
		}
		e.srv.Exec(e, "SET GLOBAL max_prepared_stmt_count = 0")
		db := e.openOne() // has nothing to evict
		e.want(`it's \`, db, "SELECT ?", `it's \`)
		e.exec(db, "CREATE TABLE latin (s VARCHAR(9) CHARACTER SET latin1)")
		tx := e.begin(db)
		e.ok(e.copyRows(tx, "latin", "s", []any{[]byte("é")}))
		e.want("E9", tx, "SELECT HEX(s) FROM latin")
		e.ok(tx.Commit())
		stmt, err := db.Prepare("SELECT ? + 1")
		e.ok(err)
		defer stmt.Close()
		if got, err := read(stmt.Query(1)); got != "2" {
			e.Errorf("got %q, %v", got, err)
		}

		e.exec(db, "CREATE TABLE f (free FLOAT, fixed FLOAT(10, 1))")
		e.exec(db, "INSERT INTO f VALUES (?, ?)", 16777216, 16777216)
		e.want("1.6777216e+07", db, "SELECT fixed FROM f WHERE ?", 1)
		const rounded, refusal = "SELECT free FROM f WHERE ?", `would round the FLOAT in column "free"`
		e.says(db.QueryRow(rounded, 1).Scan(new(float32)), refusal)
		var b session.Batch
		b.Queue(rounded, 1).Scan(new(float32))
		asText := b.Queue("SELECT free FROM f").Scan(new(float32))
		e.says(driver.SendBatch(e.ctx, db, &b), refusal)
		e.ok(errOf(asText.Result()))
		e.exec(db, "CREATE PROCEDURE p(v FLOAT) BEGIN INSERT INTO f VALUES (v, v); SELECT v; END")
		e.exec(db, "CALL p(?)", 1.5)
		e.says(db.QueryRow(rounded+" FOR UPDATE", 1).Scan(new(float32)), refusal)

		// A write whose rows might be rounded is refused before it runs.
		e.exec(db, "CREATE FUNCTION added(v FLOAT) RETURNS FLOAT DETERMINISTIC BEGIN INSERT INTO f VALUES (v, v); RETURN v; END")
		writes := []string{"CALL p(?)", "SELECT added(?)"}
		if e.srv.Flavor.IsMariaDB() {
			writes = append(writes, "DELETE FROM f WHERE ? RETURNING free")
		}
		for _, write := range writes {
			e.number(db.QueryRow(write, 1).Scan(new(float32)), 1461)
			b = session.Batch{}
			b.Queue(write, 1).Scan(new(float32))
			e.number(driver.SendBatch(e.ctx, db, &b), 1461)
		}
		e.want("2", db, "SELECT COUNT(*) FROM f")
	})
}

func TestEvictedStatementKeepsWorking(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne("statement_cache=1")
		e.thousand(db)
		tx := e.begin(db)
		stmt, err := tx.Prepare("SELECT COUNT(*) FROM n WHERE i <= ?")
		e.ok(err)
		for i := range 3 {
			e.want(fmt.Sprint(i), tx, fmt.Sprintf("SELECT ? + %d", i), 0)
			if got, err := read(stmt.Query(i)); got != fmt.Sprint(i) {
				e.Fatalf("got %q, %v", got, err)
			}
		}
		e.ok(tx.Commit())

		stmt, err = db.Prepare("SELECT i FROM n WHERE i <= ?")
		e.ok(err)
		rows, err := stmt.Query(3)
		e.ok(stmt.Close())
		if got, err := read(rows, err); got != "1;2;3" {
			e.Errorf("got %q, %v", got, err)
		}
	})
}

func TestStatementsThatCannotBePrepared(t *testing.T) {
	each(t, allLinks, func(e *env) {
		conn := e.conn(e.open())
		e.tableT(conn)
		for _, query := range []string{
			"USE " + e.data.Name, "LOCK TABLES t WRITE", "UNLOCK TABLES", "BEGIN", "INSERT INTO t VALUES (1, 0)",
			"SAVEPOINT a", "INSERT INTO t VALUES (2, 0)", "ROLLBACK TO a", "COMMIT",
		} {
			stmt, err := conn.PrepareContext(e.ctx, query)
			e.ok(err)
			_, err = stmt.Exec()
			e.ok(err)
			e.ok(stmt.Close())
		}
		e.wantIDs("1", conn)
		_, err := conn.PrepareContext(e.ctx, "SELEC 1")
		e.number(err, 1064)
	})
}

func TestArgumentCountMismatch(t *testing.T) {
	each(t, allLinks, func(e *env) {
		for _, db := range []*sql.DB{e.open(), e.open("interpolateParams=true")} {
			e.says(e.try(db, "DO ?, ?", 1), "expected 2 arguments, got 1")
			e.says(e.try(db, "DO '?'", 1), "expected 0 arguments, got 1")
			e.says(e.try(db, "DO ?", sql.Named("a", 1)), "named parameters")
			e.says(e.try(db, "DO ?", struct{}{}), "unsupported type")
			e.want("3", db, "SELECT ? + ?", 1, 2)
		}
	})
}

func TestCacheLeavesRoomOnAServerThatIsNearlyFull(t *testing.T) {
	eachPrivate(t, plainLink, testserver.Options{}, func(e *env) {
		e.srv.Exec(e, "SET GLOBAL max_prepared_stmt_count = 100")
		hog, db := e.conn(e.openAs("mysql", e.data)), e.open()
		for range 75 {
			stmt, err := hog.PrepareContext(e.ctx, "SELECT 1")
			e.ok(err)
			e.Cleanup(func() { _ = stmt.Close() })
		}
		for range 10 {
			conn := e.conn(db)
			for i := range 5 {
				e.want(fmt.Sprint(i), conn, fmt.Sprintf("SELECT ? + %d", i), 0)
			}
			if n := e.counter(conn, "Com_stmt_execute"); n != 5 {
				e.Fatalf("%d of 5 were run as prepared statements", n)
			}
		}
	})
}
