package driver_test

import (
	"database/sql"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// copyLikeInsert copies a row into t, and compares the outcome with go-sql-driver's INSERT.
func (e *env) copyLikeInsert(db, reference *sql.DB, columns string, row ...any) {
	e.Helper()
	outcome := func(db *sql.DB, write func(*sql.Tx) error) string {
		tx := e.begin(db)
		err := write(tx)
		defer func() { e.ok(tx.Rollback()) }()
		return fmt.Sprintf("%q, failed: %v", e.text(tx, "SELECT * FROM t"), err != nil)
	}
	insert := "INSERT INTO t (" + strings.ReplaceAll(columns, " ", ", ") + ") VALUES (?" + strings.Repeat(", ?", len(row)-1) + ")"
	want := outcome(reference, func(tx *sql.Tx) error { return e.try(tx, insert, row...) })
	if got := outcome(db, func(tx *sql.Tx) error { return e.copyRows(tx, "t", columns, row) }); got != want {
		e.Errorf("%v into %s: got %s, want %s", row, columns, got, want)
	}
}

func copyTreatsTablesAsInsertDoes(e *env) {
	db, reference := e.openSingle(), e.openAs("mysql", e.data)
	e.exec(db, `CREATE TABLE t (a INT, b DATETIME NOT NULL ON UPDATE CURRENT_TIMESTAMP, g INT AS (a + 1) STORED)`)
	e.says(e.copyRows(db, "t", "a A", []any{1, 2}), "named twice")
	e.copyLikeInsert(db, reference, "a", 1)
	e.copyLikeInsert(db, reference, "a b g", 1, "2001-02-03", 77)
	e.exec(db, "DROP TABLE t")

	e.exec(db, "CREATE TABLE u (a INT, b INT NOT NULL)")
	e.exec(db, "CREATE VIEW t AS SELECT a FROM u")
	e.copyLikeInsert(db, reference, "a", 1)
	e.exec(db, "ALTER VIEW t AS SELECT u.a, u.b FROM u JOIN u other ON u.a = other.a")
	e.copyLikeInsert(db, reference, "a b", 1, 2)

	e.exec(db, "CREATE TABLE stamps (at TIMESTAMP NOT NULL DEFAULT '2001-02-03')")
	copied, inserted := e.copyRows(db, "stamps", "at", []any{nil}), e.try(db, "INSERT INTO stamps VALUES (?)", nil)
	if mysqlerr.Number(copied) != mysqlerr.Number(inserted) {
		e.Errorf("NULL for a TIMESTAMP: got %v, want %v", copied, inserted)
	}

	// None of this rules LOAD DATA out.
	e.exec(db, `CREATE TEMPORARY TABLE usual (id INT AUTO_INCREMENT PRIMARY KEY, a INT NOT NULL, g INT AS (a + 1) STORED,
			at DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3) ON UPDATE CURRENT_TIMESTAMP(3))`)
	before := e.counter(db, "Com_load")
	e.ok(e.copyRows(db, "usual", "a at", []any{1, time.Now()}))
	e.want(fmt.Sprint(e.counter(db, "Com_load")-before), db, "SELECT @@local_infile")
}

func copyConvertsAsInsertDoes(e *env) {
	admin := e.openSingle()
	e.exec(admin, "CREATE TABLE t (d DATE, dt DATETIME, ms DATETIME(3), us DATETIME(6), ts TIMESTAMP(6) NULL, tm TIME, s TEXT, j JSON)")
	otherRounding := "TIME_TRUNCATE_FRACTIONAL"
	if version := e.text(admin, "SELECT VERSION()"); strings.Contains(version, "MariaDB") {
		otherRounding = "TIME_ROUND_FRACTIONAL"
	} else if strings.HasPrefix(version, "5.") {
		otherRounding = "ANSI"
	}
	for _, mode := range []string{"TRADITIONAL", "TRADITIONAL," + otherRounding} {
		param := "sql_mode='" + mode + "'"
		db, reference := e.openSingle(param), e.openAs("mysql", e.data, param)
		// Recent MySQL rounds a bound time whatever the mode says, but heeds it for a literal.
		timeReference := reference
		if strings.HasSuffix(mode, "TIME_TRUNCATE_FRACTIONAL") {
			timeReference = e.openAs("mysql", e.data, param, "interpolateParams=true")
		}
		for _, nanoseconds := range []int{123456789, 123499600, 499999600, 999999600, 400} {
			at := time.Date(2024, 1, 2, 3, 4, 5, nanoseconds, time.UTC)
			e.copyLikeInsert(db, timeReference, "dt ms us ts s", at, at, at, at, at)
		}
		for _, column := range []string{"d", "dt", "ts", "tm", "j"} {
			for _, n := range []int{101, 1231, 10101, 91231} {
				e.copyLikeInsert(db, reference, column, n)
			}
		}
	}
}

// From 8.0.22, MySQL stores a part of each bad value without a warning, if it is a bare parameter.
func copyRefusesLossyConversions(e *env) {
	db, proxied := e.openSingle("sql_mode=''"), e.openSingle("sql_mode=''", "proxy=true")
	for _, c := range []struct {
		column    string
		good, bad any
		stored    string
	}{
		{"TEXT CHARACTER SET latin1", "é", "a\xffb", "é"},
		{"TEXT CHARACTER SET utf8", []byte("表"), []byte("a\xe8\xa1"), "表"},
		{"TEXT CHARACTER SET utf16", "😀", "a\xffb", "😀"},
		{"VARCHAR(9) CHARACTER SET utf16", "😀", "a\xffb", "😀"},
		{"ENUM('a','é') CHARACTER SET latin1", "é", "a\xffb", "é"},
		{"SET('a','é') CHARACTER SET latin1", "a,é", "a\xffb", "a,é"},
		{"JSON", `"é"`, "1\xffb", `"é"`},
		{"DECIMAL(4,2)", "1.25", "1." + strings.Repeat("0", 90) + "1", "1.25"},
		{"TIME", "03:04:05", time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC), "03:04:05"},
		{"TIME", 30405, 20240102030405, "03:04:05"},
		{"TIME", uint64(1), uint64(math.MaxUint64), "00:00:01"},
		{"DATE", 20240102.0, 20240102.5, "2024-01-02"},
	} {
		e.exec(db, "CREATE TABLE t (id INT, c "+c.column+", b BLOB)")
		conn := e.conn(e.open("sql_mode=''"))
		e.exec(conn, "BEGIN")
		for _, q := range []querier{db, proxied, conn} {
			if e.copyRows(q, "t", "id c", []any{1, c.good}, []any{2, c.bad}) == nil {
				e.Errorf("%#v into %s: no error", c.bad, c.column)
			} else {
				e.ok(e.copyRows(q, "t", "id c b", []any{1, nil, nil}, []any{2, c.good, "a\xffb"}, []any{3, nil, nil}))
				e.want("NULL,NULL;"+c.stored+",a\xffb;NULL,NULL", q, "SELECT c, b FROM t ORDER BY id")
			}
			e.exec(q, "DELETE FROM t")
		}
		e.exec(conn, "COMMIT")
		e.ok(conn.Close())
		e.exec(db, "DROP TABLE t")
	}

	e.exec(db, "CREATE TABLE t (c TEXT CHARACTER SET utf16)")
	if e.copyRows(e.openSingle("charset=sjis"), "t", "c", []any{"a\x95"}) == nil {
		e.Error("half a character of sjis: no error")
	}
	e.ok(e.copyRows(e.openSingle("character_set_client=latin1"), "t", "c", []any{"\xe9"}))
	e.want("é", db, "SELECT c FROM t")
}

func copyNeedsOnlyToInsert(e *env) {
	e.asRoot("CREATE TABLE $.t (c ENUM('a') CHARACTER SET latin1, b BLOB)")
	e.limitTo("INSERT")
	db := e.openSingle()
	e.ok(e.copyRows(db, "t", "c b", []any{"a", []byte("é")}))
	if e.copyRows(db, "t", "c", []any{"a\xffb"}) == nil {
		e.Error("an invalid byte: no error")
	}
	e.want("a,é", e.srv.Admin(), "SELECT * FROM "+e.data.Name+".t")
}

func copyTakesUnusualSpellings(e *env) {
	db := e.openSingle()
	e.exec(db, "CREATE TABLE t (d DATETIME, b BIT(40))")
	e.ok(e.copyRows(db, "t", "d b", []any{"2024/01/02", "-1"}, []any{"2024-01-02  03:04:05", []byte("9e999")}))
	e.want("2024-01-02 00:00:00,2D31;2024-01-02 03:04:05,3965393939", db, "SELECT d, HEX(b) FROM t")
}

func copyLeavesTheSnapshotOpen(e *env) {
	db, other := e.openSingle(), e.open()
	e.exec(db, "CREATE TABLE t (amount INT)")
	tx := e.begin(db)
	e.ok(e.copyRows(tx, "t", "amount", []any{1}))
	e.exec(other, "INSERT INTO t VALUES (100)")
	e.want("101", tx, "SELECT SUM(amount) FROM t")
	e.ok(tx.Commit())
}

func copyFillsNewerColumns(e *env) {
	if f := e.srv.Flavor; f == testserver.MySQL57 || f == testserver.MySQL80 {
		return // these have no invisible columns
	}
	db := e.openSingle("sql_mode=''")
	e.exec(db, "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY INVISIBLE, a INT, hidden INT DEFAULT 7 INVISIBLE)")
	e.ok(e.copyRows(db, "t", "a", []any{1}))
	e.ok(e.copyRows(db, "t", "hidden a", []any{8, 2}))
	e.want("1,1,7;2,2,8", db, "SELECT id, a, hidden FROM t ORDER BY id")
	if e.srv.Flavor.IsMySQL8() { // MariaDB demands a default
		e.exec(db, "CREATE TABLE required (a INT, hidden INT NOT NULL INVISIBLE)")
		e.number(e.copyRows(db, "required", "a", []any{1}), 1364)
	}
	if e.srv.Flavor == testserver.MySQL96 {
		oneAndTwo := []byte("\x00\x00\x80\x3f\x00\x00\x00\x40")
		e.exec(db, "CREATE TABLE vectors (v VECTOR(2))")
		e.ok(e.copyRows(db, "vectors", "v", []any{oneAndTwo}))
		e.says(e.copyRows(db, "vectors", "v", []any{append(oneAndTwo, 0, 0, 0, 0)}), "column 'v'")
		e.want("[1.00000e+00,2.00000e+00]", db, "SELECT FROM_VECTOR(v) FROM vectors")
	}
}
