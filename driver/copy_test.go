package driver_test

import (
	"bytes"
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

var copyLinks = []string{plain, compressed}

func TestCopyByLoadData(t *testing.T) {
	each(t, copyLinks, func(e *env) { e.copyCases() })
}

func TestCopyByInserts(t *testing.T) {
	eachPrivate(t, copyLinks, testserver.Options{Args: []string{"--local-infile=0", "--max-allowed-packet=262144"}}, func(e *env) {
		e.copyCases()
		copyKeepsWithinLimits(e)
	})
}

func (e *env) copyCases() {
	for name, test := range map[string]func(*env){
		"values": copyStoresWhatInsertStores, "odd cases": copyOddCases, "bad rows": copyRefusesWhatWouldBeSkippedOrCut,
		"failures": copyIsAllOrNothing, "cancel": copyIsCancelledOnTheServer, "lost connection": copyIsNotRepeated,
		"tables": copyTreatsTablesAsInsertDoes, "conversions": copyConvertsAsInsertDoes, "settings": copyKeepsTheSession,
		"lossy conversions": copyRefusesLossyConversions, "newer columns": copyFillsNewerColumns,
		"spellings": copyTakesUnusualSpellings, "snapshot": copyLeavesTheSnapshotOpen, "privileges": copyNeedsOnlyToInsert,
	} {
		e.Run(name, func(t *testing.T) {
			test(&env{T: t, ctx: t.Context(), srv: e.srv, data: e.srv.NewDatabase(t), link: e.link})
		})
	}
}

// openSingle is openOne with database/sql as the pool.
func (e *env) openSingle(params ...string) *sql.DB {
	db := e.open(params...)
	db.SetMaxOpenConns(1)
	return db
}

func (e *env) copyRows(db driver.Execer, table, columns string, rows ...[]any) error {
	e.Helper()
	n, err := driver.CopyFrom(e.ctx, db, driver.Identifier{table}, strings.Fields(columns), driver.CopyFromRows(rows))
	if err == nil && n != int64(len(rows)) || err != nil && n != 0 {
		e.Fatalf("%d rows of %d reported, with error %v", n, len(rows), err)
	}
	return err
}

const (
	createWide = "CREATE TABLE wide (id INT PRIMARY KEY, b MEDIUMBLOB)"
	// severalChunks is how many rows of copyWide take more than two statements.
	severalChunks = 50
)

// copyWide loads n rows of 50 KB from one reused buffer, and then ends with last's error.
func copyWide(ctx context.Context, db driver.Execer, n int, last func() error) error {
	id, buffer := 0, make([]byte, 50_000)
	_, err := driver.CopyFrom(ctx, db, driver.Identifier{"wide"}, []string{"id", "b"}, driver.CopyFromFunc(func() ([]any, error) {
		if id++; id > n {
			return nil, last()
		}
		buffer[0] = byte(id)
		return []any{id, buffer}, nil
	}))
	return err
}

func noError() error { return nil }

// The reference is what a prepared INSERT stores in the server's default mode.
func copyStoresWhatInsertStores(e *env) {
	var everyByte []byte
	for i := range 256 {
		everyByte = append(everyByte, byte(i), '\\', 0xe0, '\t')
	}
	moment := time.Date(2024, 2, 29, 23, 59, 58, 123456000, time.UTC)
	columns := []struct {
		definition string
		values     []any
	}{
		{"TEXT", []any{"", `\N`, "NULL", "a\tb\nc\r\\", `"'`, "\x00\x1a", "é😀 ", 7, true, `\`}},
		{"VARCHAR(20) CHARACTER SET latin1", []any{"é€", "", "\t\\"}},
		{"VARCHAR(20) CHARACTER SET utf16", []any{"é😀", "\n", 12}},
		{"VARCHAR(20) CHARACTER SET sjis", []any{"表ソ"}},
		{"BLOB", []any{everyByte, []byte{}, []byte(nil), "é", []byte{0xf0}}},
		{"BIT(64)", []any{uint64(math.MaxUint64), 9, 0, []byte{'\\', '\n'}}},
		{"BIT(1)", []any{true, false, []byte{1}}},
		{"JSON", []any{`{"a": "é\t\\😀"}`, json.RawMessage(`[1, null]`), "null"}},
		{"BIGINT", []any{int64(math.MinInt64), int64(math.MaxInt64), "12", false, sql.NullInt64{}}},
		{"BIGINT UNSIGNED", []any{uint64(math.MaxUint64)}},
		{"DOUBLE", []any{0.1, math.MaxFloat64, math.SmallestNonzeroFloat64, 1.0 / 3, -1e21, -3}},
		{"FLOAT", []any{float32(0.1), float32(16777216), float32(1.1754944e-38)}},
		{"DECIMAL(40,10)", []any{"123456789012345678901234567890.0123456789", 0.25, 1e21, -4}},
		{"DATETIME(6)", []any{moment, moment.Truncate(24 * time.Hour), "2001-02-03 04:05:06"}},
		{"TIMESTAMP(6) NULL", []any{moment}},
		{"DATE", []any{time.Date(2024, 2, 28, 15, 0, 0, 0, time.UTC)}}, // midnight in loc
		{"TIME(3)", []any{"-838:59:59", "01:02:03.456"}},
		{"YEAR", []any{0, 2024, "0"}},
		{"ENUM('2','1','é') CHARACTER SET latin1", []any{"1", "é"}},
		{"SET('a','b')", []any{"a,b", ""}},
	}
	var names, definitions, shown []string
	rows := make([][]any, 11)
	for c, column := range columns {
		name := fmt.Sprint("c", c)
		names, definitions = append(names, name), append(definitions, name+" "+column.definition)
		if column.definition == "FLOAT" {
			name += " + 0e0"
		}
		shown = append(shown, "HEX(CONCAT("+name+"))")
		for r := range rows {
			if rows[r] = append(rows[r], nil); r < len(column.values) {
				rows[r][c] = column.values[r]
			}
		}
	}

	const loc = "loc=Asia%2FTokyo"
	reference := e.openAs("mysql", e.data, loc)
	e.exec(reference, "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, "+strings.Join(definitions, ", ")+")")
	for _, row := range rows {
		e.exec(reference, "INSERT INTO t VALUES (NULL"+strings.Repeat(", ?", len(row))+")", row...)
	}
	all := "SELECT " + strings.Join(shown, ", ") + " FROM t ORDER BY id"
	want, loads := e.text(reference, all), e.text(reference, "SELECT @@local_infile") == "1"

	modes := []string{"", "TRADITIONAL", "ANSI,NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH"}
	if strings.Contains(e.text(reference, "SELECT VERSION()"), "MariaDB") {
		modes = append(modes, "ORACLE,EMPTY_STRING_IS_NULL")
	}
	for _, mode := range modes {
		e.exec(reference, "DELETE FROM t")
		db := e.openSingle(loc, "sql_mode='"+mode+"'", "interpolateParams=true")
		e.ok(e.copyRows(db, "t", strings.Join(names, " "), rows...))
		if got := e.text(reference, all); got != want {
			e.Fatalf("mode %q:\n got %s\nwant %s", mode, got, want)
		}
		if loaded, inserted := e.counter(db, "Com_load") > 0, e.counter(db, "Com_insert") > 0; loaded != loads || inserted == loads {
			e.Fatalf("mode %q: loaded %v, inserted %v", mode, loaded, inserted)
		}
	}
}

func copyKeepsTheSession(e *env) {
	cfg := e.config("completion_type=2", "autocommit=0")
	cfg.AfterConnect = func(ctx context.Context, s *session.Session) error {
		return s.QueryRow(ctx, "SELECT COUNT(*) FROM t").Scan(new(int)) // which leaves a transaction to end
	}
	conn := e.conn(e.openSingle("completion_type=2", "sql_notes=0"))
	e.tableT(conn)
	thread := e.thread(conn)
	e.ok(e.copyRows(conn, "t", "id", []any{1}))
	e.number(e.copyRows(conn, "t", "id", []any{2}, []any{1}), 1062)
	for _, id := range []int{3, 1} {
		batch := session.Batch{Atomic: true}
		batch.Queue("INSERT INTO t (id) VALUES (?)", id)
		if err := driver.SendBatch(e.ctx, conn, &batch); (err != nil) != (id == 1) {
			e.Fatalf("a batch that inserts %d: %v", id, err)
		}
	}
	e.wantIDs("1;3", conn)
	e.want(thread+",0", conn, "SELECT CONNECTION_ID(), @@sql_notes")
	e.wantIDs("1;3", e.openConfig(cfg))
}

func copyOddCases(e *env) {
	db := e.openSingle()

	// As text, these numbers would mean something else.
	e.exec(db, "CREATE TABLE n (id INT, choice ENUM('2','1'), whole INT)")
	e.ok(e.copyRows(db, "n", "id choice whole", []any{1, "1", 1}, []any{2, 1, 2.0}, []any{3, "2", 3}))
	e.want("1,1,1;2,2,2;3,2,3", db, "SELECT * FROM n ORDER BY id")
	e.ok(e.copyRows(db, "n", "id"))

	e.exec(db, "CREATE TABLE `a``.b?` (`select` INT, `x``,y` DATETIME(6))")
	_, err := driver.CopyFrom(e.ctx, db, driver.Identifier{e.data.Name, "a`.b?"}, []string{"SELECT", "x`,y"},
		driver.CopyFromRows([][]any{{1, time.Date(2024, 1, 2, 3, 4, 5, 123456000, time.UTC)}}))
	e.ok(err)
	e.want("1,2024-01-02 03:04:05.123456", db, "SELECT * FROM `a``.b?`")

	e.exec(db, "CREATE TABLE texts (u TEXT, l TEXT CHARACTER SET latin1, s TEXT CHARACTER SET sjis, b BLOB)")
	e.ok(e.copyRows(e.openSingle("charset=latin1"), "texts", "u l b", []any{"\xe9", "\xe9", "\xe9"}))
	e.ok(e.copyRows(e.openSingle("charset=sjis"), "texts", "u s b", []any{"\x95\x5c", "\x95\x5c", "\x95\x5c"}))
	e.want("é,é,NULL,E9;表,NULL,表,955C", db, "SELECT u, l, s, HEX(b) FROM texts")

	if strings.Contains(e.text(db, "SELECT VERSION()"), "MariaDB") {
		const id, address = "123e4567-e89b-12d3-a456-426655440000", "2001:db8::ff00:1" // of 16 bytes, as if packed
		e.exec(db, "CREATE TABLE packed (id UUID, address INET6)")
		e.ok(e.copyRows(db, "packed", "id address", []any{id, address}))
		e.want(id+","+address, db, "SELECT * FROM packed")
	}

	conn := e.conn(db)
	e.exec(conn, "LOCK TABLES n WRITE")
	e.ok(e.copyRows(conn, "n", "id", []any{4}))
	e.says(e.copyRows(conn, "n", "id", []any{5}, []any{"x"}), "rows 1 to 2")
	e.number(e.try(conn, "DELETE FROM texts"), 1100) // the lock is still held
	e.want("1", conn, "SELECT @@autocommit")
	e.exec(conn, "UNLOCK TABLES")

	e.exec(conn, "SET autocommit = 0")
	e.ok(e.copyRows(conn, "n", "id", []any{6}))
	e.exec(conn, "ROLLBACK")
	e.want("4", conn, "SELECT MAX(id) FROM n")
}

func copyRefusesWhatWouldBeSkippedOrCut(e *env) {
	e.exec(e.openSingle(), `CREATE TABLE t (id INT PRIMARY KEY, s VARCHAR(3) NOT NULL, l VARCHAR(3) CHARACTER SET latin1 NOT NULL,
			d DECIMAL(4,2), parent INT, FOREIGN KEY (parent) REFERENCES t (id))`)
	const columns = "id s l d parent"
	good := []any{1, "a", "a", 1, nil}
	const hidesWarnings = "sql_mode=''&max_error_count=0"
	for _, param := range []string{"sql_mode=''", "sql_mode='TRADITIONAL'", "sql_notes=0", hidesWarnings} {
		if param == hidesWarnings && e.srv.Flavor.IsMySQL8() {
			// The setting needs this. It comes last, as a copy must not.
			e.srv.Exec(e, "GRANT SESSION_VARIABLES_ADMIN ON *.* TO "+e.data.User)
		}
		db := e.openSingle(param)
		for name, bad := range map[string][]any{
			"duplicate":          good,
			"too long":           {2, "abcd", "a", 1, nil},
			"null":               {2, nil, "a", 1, nil},
			"null, converted":    {2, "a", nil, 1, nil},
			"invalid":            {2, "\xff", "a", 1, nil},
			"invalid, converted": {2, "a", "\xff", 1, nil},
			"not in latin1":      {2, "a", "表", 1, nil},
			"out of range":       {1 << 40, "a", "a", 1, nil},
			"not a number":       {"2x", "a", "a", 1, nil},
			"rounded":            {2, "a", "a", "1.234", nil},
			"no parent":          {2, "a", "a", 1, 9},
			"NaN":                {2, "a", "a", math.NaN(), nil},
			"short row":          {2},
			"nil row":            nil,
			"unknown type":       {2, struct{}{}, "a", 1, nil},
		} {
			if e.copyRows(db, "t", columns, good, bad) == nil {
				e.Fatalf("%s: %s: no error", param, name)
			}
			e.wantIDs("", db)
		}
		if e.copyRows(db, "t", "id", []any{1}) == nil {
			e.Fatalf("%s: no error for a column that has no default", param)
		}
	}
	db := e.openSingle()
	if err := e.copyRows(db, "t", columns, good, good); !mysqlerr.IsDuplicateKey(err) || mysqlerr.SQLState(err) != "23000" {
		e.Fatalf("got %v", err)
	}
	e.number(e.copyRows(db, "missing", "id", []any{1}), 1146)
	e.number(e.copyRows(db, "t", "missing", []any{1}), 1054)
	e.says(e.copyRows(db, "t", ""), "no columns")

	e.ctx = session.WithWarnings(e.ctx, func([]session.Warning) {})
	e.says(e.copyRows(e.openSingle("sql_mode=''"), "t", columns, good, []any{2, "abcd", "a", 1, nil}), "column 's'")
}

func copyIsAllOrNothing(e *env) {
	db := e.openSingle()
	e.exec(db, createWide)
	e.exec(db, "INSERT INTO wide VALUES (60, '')")
	failures := func(q querier, want string) {
		e.Helper()
		// These are the errors that would have database/sql try again.
		for _, cause := range []error{errors.New("broken"), sqldriver.ErrBadConn} {
			ends := 0
			e.says(copyWide(e.ctx, q, severalChunks, func() error { ends++; return cause }), cause.Error())
			if ends != 1 {
				e.Fatalf("the source ended %d times", ends)
			}
		}
		e.number(copyWide(e.ctx, q, 60, noError), 1062)
		ctx, cancel := context.WithCancel(e.ctx)
		e.is(copyWide(ctx, q, severalChunks, func() error { cancel(); return nil }), context.Canceled)
		func() {
			defer func() { _ = recover() }()
			e.Fatal(copyWide(e.ctx, q, severalChunks, func() error { panic("broken") }))
		}()
		e.want(want, q, "SELECT id FROM wide ORDER BY id")
	}
	failures(db, "60")

	tx := e.begin(db)
	e.exec(tx, "INSERT INTO wide VALUES (70, '')")
	failures(tx, "60;70")
	e.ok(copyWide(e.ctx, tx, 2, noError))
	e.ok(tx.Rollback())
	e.want("60", db, "SELECT id FROM wide")

	tx = e.begin(db)
	e.ok(copyWide(e.ctx, tx, severalChunks, noError))
	e.ok(tx.Commit())
	e.want("50", db, "SELECT COUNT(*) FROM wide WHERE ASCII(b) = id AND LENGTH(b) = 50000")
}

func copyIsCancelledOnTheServer(e *env) {
	db, other := e.openSingle(), e.openSingle()
	e.exec(db, createWide)
	blocker := e.begin(other)
	e.exec(blocker, "INSERT INTO wide VALUES (1, '')")
	cancelled := func(q driver.Execer) {
		e.Helper()
		e.is(e.cancelWhenRunning("%INTO %`wide`%", func(ctx context.Context) error {
			_, err := driver.CopyFrom(ctx, q, driver.Identifier{"wide"}, []string{"id"}, driver.CopyFromRows([][]any{{2}, {1}}))
			return err
		}), context.Canceled)
		e.awaitRunning("%INTO %`wide`%", 0)
	}
	cancelled(db)
	tx := e.begin(db)
	cancelled(tx)
	e.is(tx.Commit(), mysqlerr.ErrTxFailed)
	e.ok(blocker.Rollback())
	e.want("0", db, "SELECT COUNT(*) FROM wide FOR UPDATE")
}

func copyIsNotRepeated(e *env) {
	db, proxy := e.openProxied()
	e.exec(db, createWide)
	thread, ends := e.thread(db), 0
	err := copyWide(e.ctx, db, severalChunks, func() error {
		ends++
		proxy.ResetAll()
		e.awaitGone(thread)
		return nil
	})
	if err == nil || ends != 1 || mysqlerr.SafeToRetry(err) {
		e.Fatalf("the source ended %d times, and the error is %v", ends, err)
	}
	e.want("0", db, "SELECT COUNT(*) FROM wide")
}

func copyKeepsWithinLimits(e *env) {
	db := e.openOne()
	e.exec(db, createWide)
	e.ok(copyWide(e.ctx, db, severalChunks, noError))
	tx := e.begin(db)
	e.says(e.copyRows(tx, "wide", "id b", []any{0, bytes.Repeat([]byte("x"), 300_000)}), "max_allowed_packet")
	e.want("50", tx, "SELECT COUNT(*) FROM wide")
	e.ok(tx.Commit())

	var names []string
	for i := range 100 {
		names = append(names, fmt.Sprint("c", i))
	}
	e.exec(db, "CREATE TABLE many ("+strings.Join(names, " INT, ")+" INT)")
	rows := make([][]any, 700) // which have more values than a statement has placeholders
	for i := range rows {
		rows[i] = make([]any, len(names))
	}
	e.ok(e.copyRows(db, "many", strings.Join(names, " "), rows...))
	e.want("700", db, "SELECT COUNT(*) FROM many")
}

func TestCopySendsNoFile(t *testing.T) {
	each(t, plainLink, func(e *env) {
		file := filepath.Join(e.TempDir(), "secret")
		e.ok(os.WriteFile(file, []byte("contents"), 0o600))
		db, tap := e.openTapped("allowAllFiles=true")
		e.tableT(db)
		tap.onWrite(func(packet []byte) []byte {
			if bytes.Contains(packet, []byte("contents")) {
				e.Error("the file was sent")
			}
			if bytes.Contains(packet, []byte("LOAD DATA")) {
				return []byte("\xfb" + file)
			}
			return nil
		})
		e.says(e.copyRows(db, "t", "id", []any{1}), "may not send")
	})
}

// It is not parallel, as it measures the heap.
func TestCopyHoldsLittleMemory(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	on(t, testserver.Shared(t, testserver.Flavors()[0]), plainLink, func(e *env) {
		for _, disabled := range []bool{false, true} {
			cfg := e.config()
			cfg.DisableLocalFiles = disabled
			db := e.openConfig(cfg)
			e.exec(db, createWide)
			before := heap()
			e.ok(copyWide(e.ctx, db, 400, func() error {
				if grown := heap() - before; grown > 5<<20 {
					return fmt.Errorf("%d bytes are held of 20 MB", grown)
				}
				return nil
			}))
			if loaded := e.counter(db, "Com_load") > 0; loaded == disabled {
				e.Fatalf("DisableLocalFiles is %v, and so is the use of LOAD DATA", disabled)
			}
			e.exec(db, "DROP TABLE wide")
		}
	})
}
