package driver_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/session"
)

// A prepared statement goes on using a view that stored code has hidden behind a temporary table.

func TestCachedStatementSeesATemporaryTableThatHidesAView(t *testing.T) {
	each(t, []string{plain, compressed, "pool_max_conns=1"}, func(e *env) {
		e.neverCancel()
		setUp, conn := e.open(), e.conn(e.open())
		e.tableT(setUp)
		e.exec(setUp, "CREATE VIEW v AS SELECT * FROM t")
		e.exec(setUp, "CREATE PROCEDURE shadow() CREATE TEMPORARY TABLE v (id INT, v INT)")
		e.exec(conn, "INSERT INTO v VALUES (?, 0)", 1)
		e.exec(conn, "CALL shadow()")
		e.exec(conn, "INSERT INTO v VALUES (?, 0)", 2)
		e.exec(conn, "DROP TEMPORARY TABLE v")
		e.exec(conn, "CREATE TEMPORARY TABLE later (id INT, v INT)")
		e.exec(conn, "INSERT INTO v VALUES (?, 0)", 3)
		e.exec(conn, "ALTER TABLE later RENAME TO v")
		e.exec(conn, "INSERT INTO v VALUES (?, 0)", 4)
		e.wantIDs("1;3", setUp)
	})
}

func TestCachedStatementSeesATemporaryTableFromHiddenCode(t *testing.T) {
	each(t, []string{plain, "session_reset=true", "pool_max_conns=1", compressed, "proxy=true"}, func(e *env) {
		e.neverCancel()
		setUp := e.open()
		e.tableT(setUp)
		for _, definition := range []string{
			"CREATE VIEW v AS SELECT * FROM t",
			"CREATE FUNCTION shadow() RETURNS INT BEGIN CREATE TEMPORARY TABLE v (id INT, v INT); RETURN 1; END",
			"CREATE FUNCTION failing() RETURNS INT BEGIN DO shadow(); SIGNAL SQLSTATE '45000'; RETURN 1; END",
			"CREATE VIEW shadowing AS SELECT shadow()",
			"CREATE VIEW broken AS SELECT failing()",
			"CREATE TABLE fuse (id INT PRIMARY KEY)",
			"CREATE TRIGGER lit BEFORE INSERT ON fuse FOR EACH ROW DO shadow()",
		} {
			e.exec(setUp, definition)
		}
		conn := e.conn(e.open())
		const light = "INSERT INTO fuse VALUES (1)" // which fails the second time
		query := func(text string) func() { return func() { _, _ = read(conn.QueryContext(e.ctx, text)) } }
		inTx := func() {
			e.exec(conn, "BEGIN")
			e.number(e.try(conn, light), 1062)
			e.exec(conn, "COMMIT")
		}
		inBatch := func() {
			var batch session.Batch
			batch.Queue(light)
			batch.Queue("DO 0")
			e.number(driver.SendBatch(e.ctx, conn, &batch), 1062)
		}
		for i, cause := range []func(){
			query("SELECT shadow()"), query("SELECT * FROM shadowing"), query(light),
			query("SELECT failing()"), query("SELECT * FROM broken"), query(light), inBatch, inTx,
		} {
			e.exec(conn, insertV, i)
			e.want("1", conn, countV, i)
			cause() // the DROP shows that it has done its work
			e.want("0", conn, countV, i)
			e.exec(conn, insertV, 10+i)
			e.exec(conn, "DROP TEMPORARY TABLE v")
		}
		e.wantIDs("0;1;2;3;4;5;6;7", setUp)
	})
}

const insertV, countV = "INSERT INTO v VALUES (?, 0)", "SELECT COUNT(*) FROM v WHERE id = ?"

func TestCachedStatementSeesATemporaryTableFromACancelledWrite(t *testing.T) {
	each(t, plainLink, func(e *env) {
		conn := e.conn(e.open())
		e.tableT(conn)
		e.exec(conn, "CREATE VIEW v AS SELECT * FROM t")
		e.exec(conn, "CREATE TABLE fuse (id INT)")
		e.exec(conn, `CREATE TRIGGER lit BEFORE INSERT ON fuse FOR EACH ROW BEGIN
			CREATE TEMPORARY TABLE v (id INT, v INT); LOOP DO BENCHMARK(1e7, 1); END LOOP; END`)
		e.exec(conn, insertV, 1)
		e.want("1", conn, countV, 1)
		e.is(e.cancelWhenRunning("DO BENCHMARK%", func(ctx context.Context) error {
			return errOf(conn.ExecContext(ctx, "INSERT INTO fuse VALUES (1)"))
		}), context.Canceled)
		e.want("0", conn, countV, 1)
	})
}

func TestOrdinaryStoredCodeLeavesTheCacheAlone(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		conn := e.conn(e.open())
		e.tableT(conn)
		e.exec(conn, "CREATE FUNCTION twice(n INT) RETURNS INT BEGIN DECLARE m INT; SET m = 2 * n; RETURN m; END")
		e.exec(conn, "CREATE TRIGGER fill BEFORE INSERT ON t FOR EACH ROW SET NEW.v = twice(NEW.id)")
		for i := range 3 {
			e.exec(conn, "SET @user = 'a'")
			tx := e.begin(conn)
			e.exec(tx, insertT, i)
			e.ok(tx.Commit())
			e.want(fmt.Sprint(4*i), conn, "SELECT twice(v) FROM t WHERE id = ?", i)
		}
		if n := e.prepared(conn); n != 1+e.insertPrepares(3) {
			e.Errorf("%d prepared", n)
		}
	})
}
