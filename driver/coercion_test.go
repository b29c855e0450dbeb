package driver_test

import (
	"database/sql"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/session"
)

// These tests are for MySQL from 8.0.22, which coerces each argument to a type that it has
// derived for its placeholder. The other servers show that they need no such care.

// pastDouble is the first integer that a DOUBLE cannot hold, and neighbour is what it rounds to.
const pastDouble, neighbour = "9007199254740993", "9007199254740992"

// outcome runs a statement, and returns its rows or else the table w that it has written.
func (e *env) outcome(conn *sql.Conn, query string, args ...any) string {
	e.Helper()
	if strings.HasPrefix(query, "SELECT") {
		return fmt.Sprint(read(conn.QueryContext(e.ctx, query, args...)))
	}
	e.exec(conn, "DELETE FROM w")
	e.exec(conn, "INSERT INTO w (k) VALUES (1)")
	return fmt.Sprint(e.try(conn, query, args...), e.text(conn, "SELECT * FROM w"))
}

func (e *env) wantSameOutcome(ours, theirs *sql.Conn, query string, args ...any) {
	e.Helper()
	if got, want := e.outcome(ours, query, args...), e.outcome(theirs, query, args...); got != want {
		e.Errorf("%s with %v:\n got %s\nwant %s", query, args, got, want)
	}
}

func TestAValueLeavesNoMarkOnItsStatement(t *testing.T) {
	midnight := time.Date(2024, 1, 2, 0, 0, 0, 0, time.UTC)
	numerals := []any{"7", "-7", "18446744073709551615", "1.50", "0", "1e300", pastDouble, "07", "abc"}
	times := []any{
		midnight, midnight.Add(time.Hour), midnight, time.Time{}, "2024-02-30", "20240102", "03:04:05",
		time.Date(9999, 12, 31, 23, 59, 59, 999999999, time.UTC), midnight.Add(time.Hour), midnight,
	}
	numbers := []any{7, 20240102, 20240102030405, 10101, math.MinInt64, 20240102, 1.5, 20240102.0}
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		ours, theirs := e.conn(e.open()), e.conn(e.openAs("mysql", e.data))
		const columns = "(k INT, i BIGINT, u BIGINT UNSIGNED, de DECIMAL(30, 4), y YEAR, d DATE, dt DATETIME, ti TIME)"
		e.exec(theirs, "CREATE TABLE w "+columns)
		e.exec(theirs, "CREATE TABLE p "+columns)
		e.exec(theirs, fmt.Sprintf("INSERT INTO p VALUES (1, %[1]s, %[1]s, %[1]s, 2024, '2024-01-02', '2024-01-02', '3:04:05'), "+
			"(2, %[2]s, %[2]s, %[2]s, 2007, '0001-01-01', '2024-01-02 1:00', '0:00:07')", pastDouble, neighbour))
		for column, values := range map[string][][]any{
			"i": {numerals}, "u": {numerals}, "de": {numerals}, "y": {numerals},
			"d": {times, numbers}, "dt": {times, numbers}, "ti": {times, numbers},
		} {
			for _, list := range values {
				for _, v := range list {
					e.wantSameOutcome(ours, theirs, "SELECT COALESCE(?, "+column+") FROM p", v)
					e.wantSameOutcome(ours, theirs, "INSERT INTO w (k, "+column+") VALUES (2, ?)", v)
					// A number in the place of text has the server prepare the statement again.
					e.wantSameOutcome(ours, theirs, "SELECT k, ? FROM p WHERE "+column+" = ?", 1, v)
					e.wantSameOutcome(ours, theirs, "UPDATE w SET "+column+" = ? WHERE ? IS NOT NULL", v, 1)
				}
			}
		}
	})
}

func TestCachedStatementFollowsAnotherClientsAlterTable(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		ours, theirs := e.conn(e.open()), e.conn(e.openAs("mysql", e.data))
		for i, c := range []struct {
			from, to      string
			before, after any
		}{
			{"INT", "VARCHAR(30)", "7", "01234"},
			{"INT", "VARCHAR(30)", "7", "0"},
			{"DECIMAL(9, 2)", "VARCHAR(30)", "1.5", "1.50"},
			{"DOUBLE", "DECIMAL(30)", "7", pastDouble},
			{"VARCHAR(30)", "BIGINT", "7", pastDouble},
			{"VARCHAR(30)", "BIGINT", "7\n", pastDouble + "\n"},
			{"VARCHAR(30)", "TIME", "07", "1234"},
			{"VARCHAR(30)", "TIME", "0:07", "0:12:34"},
			{"VARCHAR(30) CHARSET latin1", "VARCHAR(30) CHARSET utf8mb4", "a", "日本"},
			{"VARCHAR(30) CHARSET latin1", "BLOB", "a", "é"},
			{"TEXT CHARSET latin1", "BLOB", "a", []byte{0xff, 1}},
			{"INT", "ENUM('0', '1', '2')", "1", "2"},
			{"DATETIME(6)", "VARCHAR(30)", "2024-01-02 03:04:05.25", "2024-01-02 03:04:05.25"},
			{"JSON", "JSON COMMENT 'changed'", "[7]", "[7]"},
			{"DECIMAL(9, 2)", "DECIMAL(9, 2) COMMENT 'changed'", 3, 3},
			{"BINARY(3)", "VARBINARY(3)", []byte("abc"), []byte("abc")},
			{"INT", "BIGINT", 7, 7},
		} {
			queries := []string{"INSERT INTO w VALUES (2, ?)", "UPDATE w SET v = ?", "SELECT k FROM p WHERE v = ?",
				"SELECT HEX(v & ?) FROM p", "SELECT ? / 3 FROM p",
				"SELECT JSON_ARRAY(COALESCE(?, v)) FROM p"}
			e.exec(theirs, "DROP TABLE IF EXISTS w, p")
			for _, table := range []string{"w", "p"} {
				e.exec(theirs, "CREATE TABLE "+table+" (k INT, v "+c.from+")")
			}
			for j := range queries {
				queries[j] += fmt.Sprint(" -- ", i)
				e.wantSameOutcome(ours, theirs, queries[j], c.before)
			}
			for _, table := range []string{"w", "p"} {
				e.exec(theirs, "ALTER TABLE "+table+" MODIFY v "+c.to)
			}
			for k, v := range []string{"0", "abc", "1.5", "1.50", "1234", "01234", pastDouble, neighbour, "日本"} {
				_ = e.try(theirs, "INSERT INTO p VALUES (?, ?)", k, v) // those that the column can hold
			}
			for _, query := range queries {
				e.wantSameOutcome(ours, theirs, query, c.after)
			}
		}
	})
}

func TestOrdinaryValuesShareAStatement(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		db := e.openOne()
		e.exec(db, "CREATE TABLE p (id BIGINT UNSIGNED, name VARCHAR(30), note TEXT, token BINARY(2), weight DOUBLE, sold BOOL)")
		e.exec(db, "INSERT INTO p (id) VALUES (1)")
		for i, name := range []string{"pear", "7up", "", "07ab-cd", "日本"} {
			token := []byte{0xff, byte(i)}
			e.exec(db, "UPDATE p SET name = ?, note = ?, token = ?, weight = ?, sold = ? WHERE id = ?", name, "ripe", token, 1.5, true, 1)
			e.want("1", db, "SELECT id FROM p WHERE name = ? AND token = ? AND weight > ? LIMIT ?", name, token, 1.0, 9)
		}
		if n := e.prepared(db); n != 2 {
			e.Errorf("%d prepared", n)
		}
	})
}

func TestBatchSharesAStatementAmongValuesThatLeaveNoMark(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		db := e.openOne()
		e.exec(db, "CREATE TABLE p (id BIGINT, price DECIMAL(9, 2), weight DOUBLE, made DATETIME(6), opens TIME, extra JSON)")
		batch := session.Batch{Atomic: true}
		for i := range 5 {
			made := time.Date(2024, 1, 2, 3, 4, i, 5000, time.UTC)
			batch.Queue("INSERT INTO p VALUES (?, ?, ?, ?, ?, ?)", fmt.Sprint(i), fmt.Sprint(i, ".50"), i, made, "09:00:00", "{}")
			batch.Queue("UPDATE p SET price = price + ? WHERE id = ?", "0.25", fmt.Sprint(i))
		}
		e.ok(driver.SendBatch(e.ctx, db, &batch))
		if n := e.prepared(db); n != 2 {
			e.Errorf("%d prepared", n)
		}
		e.want("13.75", db, "SELECT SUM(price) FROM p")

		e.exec(db, "INSERT INTO p (id) VALUES ("+pastDouble+"), ("+neighbour+")")
		batch = session.Batch{Atomic: true}
		for _, id := range []string{"7", "1e300", pastDouble} {
			batch.Queue("DELETE FROM p WHERE id = ?", id)
		}
		e.ok(driver.SendBatch(e.ctx, db, &batch))
		e.want(neighbour, db, "SELECT id FROM p WHERE id > 7")
	})
}

func TestBatchOutsideATransactionFollowsAnotherClientsAlterTable(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db, other := e.open(), e.openAs("mysql", e.data)
		e.exec(db, "CREATE TABLE p (code INT)")
		const remove = "DELETE FROM p WHERE code = ?"
		var batch session.Batch
		batch.Queue(remove, "7")
		batch.Queue("SELECT 0").Rows(func(*session.Rows) error {
			return errors.Join(e.try(other, "ALTER TABLE p MODIFY code VARCHAR(9)"), e.try(other, "INSERT INTO p VALUES ('7'), ('007')"))
		})
		batch.Queue("DO ?", 0) // whose prepare waits for that
		batch.Queue(remove, "7")
		e.ok(driver.SendBatch(e.ctx, db, &batch))
		e.want("007", db, "SELECT code FROM p")
	})
}

func TestInsertFollowsTheClockIntoTheNextPartition(t *testing.T) {
	t.Parallel()
	for _, flavor := range testserver.Flavors() {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			on(t, testserver.Shared(t, flavor), plainLink, func(e *env) {
				e.neverCancel()
				db, tomorrow := e.openOne(), time.Now().Unix()+2
				e.exec(db, fmt.Sprintf(`CREATE TABLE t (id INT, made TIMESTAMP DEFAULT CURRENT_TIMESTAMP) PARTITION BY RANGE (UNIX_TIMESTAMP(made))
					(PARTITION today VALUES LESS THAN (%d), PARTITION tomorrow VALUES LESS THAN MAXVALUE)`, tomorrow))
				const insert, insertOrDrop = "INSERT INTO t (id) VALUES (?)", "INSERT IGNORE INTO t (id) VALUES (?)"
				e.exec(db, insert, 1)
				early, err := db.Prepare(insert)
				e.ok(err)
				defer early.Close()
				batch := session.Batch{Atomic: true}
				batch.Queue(insertOrDrop, 0)
				batch.Queue("SELECT 0").Rows(func(*session.Rows) error {
					testserver.Eventually(e, "the next partition's time", func() bool { return time.Now().Unix() >= tomorrow })
					return nil
				})
				batch.Queue("DO ?", 0) // whose prepare waits for that
				batch.Queue(insertOrDrop, 4)
				e.ok(driver.SendBatch(e.ctx, e.open(), &batch))
				tx := e.begin(db)
				late, err := tx.Prepare(insert)
				e.ok(err)
				defer late.Close()
				e.exec(tx, "SET time_zone = '+00:00'") // after which a statement cannot be prepared again
				e.ok(errOf(late.Exec(2)))
				e.ok(tx.Commit())
				e.exec(db, insert, 3)
				e.want("2;3;4", db, "SELECT id FROM t WHERE id > 1 ORDER BY id")
			})
		})
	}
}

func TestUnsharedReadIsOneRoundTripAndLeavesNoStatementsBehind(t *testing.T) {
	eachAlone(t, plainLink, func(e *env) {
		db, proxy := e.openProxied()
		conn := e.conn(db)
		e.tableT(conn)
		const byID = "SELECT v FROM t WHERE id = ?"
		e.want("", conn, byID, "0")
		proxy.SetDelay(2 * time.Millisecond)
		before := proxy.RoundTrips()
		for i := range 10 {
			e.want("", conn, byID, fmt.Sprint(i))
		}
		if n := proxy.RoundTrips() - before; n != 10 || e.openStatements(conn) != 1 {
			e.Errorf("%d round trips for 10 reads, %d statements open", n, e.openStatements(conn))
		}
	})
}

func TestTriggerSeesTheCountOfTheCallersLastStatement(t *testing.T) {
	each(t, plainLink, func(e *env) {
		var counts [2]string
		for i, name := range []string{"x7mysql", "mysql"} {
			db := e.openAs(name, e.srv.NewDatabase(e))
			e.exec(db, "CREATE TABLE t (s VARCHAR(9))")
			e.exec(db, "CREATE TABLE audit (n INT)")
			e.exec(db, "CREATE TRIGGER counts BEFORE INSERT ON audit FOR EACH ROW SET NEW.n = ROW_COUNT()")
			tx := e.begin(db)
			e.exec(tx, "INSERT INTO t VALUES (?), (?)", 1, 2) // which MySQL prepares again
			e.exec(tx, "INSERT INTO audit VALUES (?)", 0)
			counts[i] = e.text(tx, "SELECT n FROM audit")
			e.ok(tx.Commit())
		}
		if counts[0] != counts[1] {
			e.Errorf("got %s, want %s", counts[0], counts[1])
		}
	})
}

// MySQL uses up a statement id when it prepares again, which defeats the guess at the next.
func TestWrongGuessAtAnIDPreparesOnce(t *testing.T) {
	each(t, plainLink, func(e *env) {
		conn := e.conn(e.open())
		for i := range 5 {
			e.want("7", conn, fmt.Sprintf("SELECT ? AS n%d", i), 7)
			e.want("", conn, "SHOW WARNINGS")
		}
		if n := e.prepared(conn); n != 5 {
			e.Errorf("%d prepared", n)
		}
	})
}
