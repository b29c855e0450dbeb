package driver_test

import (
	"database/sql"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

// shareOneSession returns two databases on a managed pool of one session.
func (e *env) shareOneSession() (first, second *sql.DB) {
	e.Helper()
	connector, err := driver.NewConnector(e.config("pool_max_conns=1"))
	e.ok(err)
	first, second = sql.OpenDB(connector), sql.OpenDB(connector)
	e.Cleanup(func() { e.ok(errors.Join(second.Close(), first.Close())) })
	return first, second
}

// eachHandOver runs test with a database for each of two borrowers of one session.
func (e *env) eachHandOver(test func(first, second *sql.DB)) {
	e.Helper()
	for _, mode := range []string{"pipeline=true", "pool_max_conns=1"} {
		db := e.open("session_reset=true", mode)
		db.SetMaxOpenConns(1)
		test(db, db)
		e.ok(db.Close())
	}
	first, second := e.shareOneSession()
	defer first.Close() // the test may go on
	defer second.Close()
	test(first, second)
}

func TestHiddenStateNeverReachesTheNextBorrower(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		setUp, lock := e.openAs("mysql", e.data), "'"+e.data.Name+"'"
		e.exec(setUp, "CREATE FUNCTION remember() RETURNS INT BEGIN SELECT 1 INTO @v; RETURN 0; END")
		e.exec(setUp, "CREATE VIEW remembering AS SELECT remember() AS r")
		e.exec(setUp, "CREATE VIEW outermost AS SELECT * FROM remembering")
		e.exec(setUp, "CREATE TABLE watched (a INT)")
		e.exec(setUp, "CREATE TRIGGER watch BEFORE INSERT ON watched FOR EACH ROW SELECT 1 INTO @v")
		statements := []string{"SELECT remember()", "SELECT * FROM outermost", "INSERT INTO watched VALUES (1)", "SELECT `get_lock`(" + lock + ", 20)"}
		probe, clean := "SELECT @v, IS_USED_LOCK("+lock+") <=> CONNECTION_ID()", "NULL,0"
		if e.srv.Flavor.IsMariaDB() {
			e.exec(setUp, "CREATE SEQUENCE seq")
			e.exec(setUp, "CREATE TABLE numbered (a INT DEFAULT NEXTVAL(seq))")
			statements = append(statements, "SELECT NEXTVAL(seq)", "INSERT INTO numbered VALUES ()")
			probe, clean = probe+", LASTVAL(seq)", clean+",NULL"
		}
		e.eachHandOver(func(first, second *sql.DB) {
			for _, statement := range statements {
				e.exec(first, statement)
				if got := e.text(second, probe); got != clean {
					e.Errorf("after %s the next borrower sees %s", statement, got)
				}
			}
		})
	})
}

func TestIDsCountsAndWarningsNeverReachTheNextBorrower(t *testing.T) {
	each(t, []string{plain, compressed, "proxy=true"}, func(e *env) {
		e.asRoot("CREATE TABLE $.s (id SERIAL, v INT UNIQUE)", "INSERT INTO $.s VALUES (1, 1), (2, NULL), (3, NULL), (4, NULL), (5, NULL)")
		oneRow := e.reader(func() io.Reader { return strings.NewReader(`\N`) })
		statements := map[string]uint16{
			"INSERT INTO s VALUES ()":                                     0,
			"INSERT INTO s (v) VALUES (2), (1)":                           1062,
			"UPDATE s SET v = LAST_INSERT_ID(v) WHERE id = 1":             0,
			"SELECT SQL_CALC_FOUND_ROWS 'a' + 1 FROM s LIMIT 1":           0,
			"DELETE FROM s WHERE v IS NULL AND LAST_INSERT_ID(7) LIMIT 1": 0,
			"LOAD DATA LOCAL INFILE '" + oneRow + "' INTO TABLE s (v)":    0,
			"SELECT secret FROM s":                                        1054,
		}
		if e.srv.Flavor.IsMariaDB() {
			statements["INSERT INTO s VALUES () RETURNING v"] = 0
		}
		e.eachHandOver(func(first, second *sql.DB) {
			for statement, number := range statements {
				for _, probe := range [][]string{{"SELECT LAST_INSERT_ID(), ROW_COUNT(), FOUND_ROWS()", "0,0,0"}, {"DO 0", "SHOW WARNINGS", ""}, {"DO 0", "SELECT FOUND_ROWS() > 1", "0"}} {
					if err := e.try(first, statement); mysqlerr.Number(err) != number {
						e.Fatalf("%s: %v", statement, err)
					}
					conn, last := e.conn(second), len(probe)-2
					for _, before := range probe[:last] {
						e.exec(conn, before)
					}
					if got := e.text(conn, probe[last]); got != probe[last+1] {
						e.Errorf("after %s the next borrower sees %s", statement, got)
					}
					e.ok(conn.Close())
				}
			}
		})
	})
}

func TestLookAtTheCatalogLeavesNoWarning(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.asRoot("CREATE TABLE $.gone (id INT)", "CREATE VIEW $.broken AS SELECT id FROM $.gone", "DROP TABLE $.gone")
		first, second := e.shareOneSession()
		e.want("1", first, "SELECT 1")
		e.exec(second, "DO 0")
		e.want("", second, "SHOW WARNINGS")
	})
}

func TestBusyPoolKeepsItsSessionsAndStmtsWhereResetsAreReconnects(t *testing.T) {
	each(t, []string{"proxy=true", compressed}, func(e *env) {
		e.asRoot("CREATE TABLE $.t (id INT, v INT)")
		e.limitTo("SELECT, INSERT, TRIGGER")
		first, second := e.shareOneSession()
		stmt, err := second.Prepare("SELECT id FROM t WHERE id = ?")
		e.ok(err)
		defer stmt.Close()
		thread := e.thread(first)
		for i := range 5 {
			e.exec(first, fmt.Sprintf("INSERT INTO t VALUES (%d, 0)", i))
			if got, err := read(stmt.Query(i)); got != fmt.Sprint(i) {
				e.Fatalf("got %q, %v", got, err)
			}
		}
		e.want(thread, first, "SELECT CONNECTION_ID()")
		typesHidden := e.link == compressed && e.srv.Flavor.IsRecentMySQL()
		if n := e.prepared(first); n != 1 && !typesHidden {
			e.Errorf("%d prepared", n)
		}
	})
}

func TestClosingAStmtFreesItOnASessionThatHasChangedHands(t *testing.T) {
	each(t, []string{plain, "proxy=true"}, func(e *env) {
		first, second := e.shareOneSession()
		e.tableT(first)
		const query = "SELECT v FROM t WHERE id = ?"
		stmt, err := first.Prepare(query)
		e.ok(err)
		again, err := second.Prepare(query)
		e.ok(err)
		e.exec(first, "DO 0")
		e.ok(again.Close())
		e.exec(first, "DO 0")
		if n := e.openStatements(second); n == 0 {
			e.Errorf("%d statements are open before Close", n)
		}
		e.ok(stmt.Close())
		e.exec(second, "DO 0")
		if n := e.openStatements(second); n != 0 {
			e.Errorf("%d statements are open after Close", n)
		}
	})
}

func TestHandOverKeepsTheAccountsLimits(t *testing.T) {
	each(t, plainLink, func(e *env) {
		limit := func(to string) { e.srv.Exec(e, "ALTER USER '"+e.data.User+"'@'%' WITH "+to) }
		limit("MAX_USER_CONNECTIONS 5")
		e.eachHandOver(func(first, second *sql.DB) {
			e.exec(first, "SET @a = 1")
			e.want("NULL,5", second, "SELECT @a, @@max_user_connections")
		})

		e.data = e.srv.NewDatabase(e) // MySQL 5.7 may overlook a quota for an account that has been connected
		limit("MAX_QUERIES_PER_HOUR 100")
		db := e.openOne("session_reset=true")
		e.exec(db, "SET @a = 1")
		var err error
		for n := 0; n < 100 && err == nil; n++ {
			_, err = read(db.Query("SELECT 1"))
		}
		e.number(err, 1226)
	})
}

func TestAnotherClientsNewCodeLeavesNothingForTheNextBorrower(t *testing.T) {
	const function = "CREATE FUNCTION remember() RETURNS INT BEGIN SELECT 1 INTO @v; RETURN 0; END"
	for name, kind := range map[string]struct {
		create    []string
		use, drop string
	}{
		"function": {[]string{function}, "SELECT remember()", "DROP FUNCTION remember"},
		"view": {
			[]string{function, "CREATE VIEW remembering AS SELECT remember() AS r"},
			"SELECT * FROM remembering", "DROP VIEW remembering; DROP FUNCTION remember",
		},
		"trigger": {
			[]string{"CREATE TABLE watched (a INT)", "CREATE TRIGGER watch BEFORE INSERT ON watched FOR EACH ROW SELECT 1 INTO @v"},
			"INSERT INTO watched VALUES (1)", "DROP TABLE watched",
		},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, plainLink, func(e *env) {
				setUp := e.openAs("mysql", e.data, "multiStatements=true")
				e.eachHandOver(func(first, second *sql.DB) {
					if e.try(first, kind.use) == nil { // as when a program is deployed before its migration
						e.Fatal("no error")
					}
					for _, db := range []*sql.DB{second, first, second} { // so that the pool reads the catalog
						e.want("1", db, "SELECT 1 AS remember")
					}
					for _, statement := range kind.create {
						e.exec(setUp, statement)
					}
					e.exec(first, kind.use)
					e.want("NULL", second, "SELECT @v")
					e.exec(setUp, kind.drop)
				})
			})
		})
	}
}

func TestBatchThatMissesATableDoesNotVouchForItsName(t *testing.T) {
	each(t, plainLink, func(e *env) {
		setUp := e.openAs("mysql", e.data)
		e.exec(setUp, "CREATE FUNCTION remember() RETURNS INT BEGIN SELECT 1 INTO @v; RETURN 0; END")
		first, second := e.shareOneSession()
		var batch session.Batch
		batch.Queue("SELECT r FROM remembering")
		batch.Queue("SELECT 1")
		e.number(driver.SendBatch(e.ctx, first, &batch), 1146)
		e.want("1", second, "SELECT 1")
		e.exec(setUp, "CREATE VIEW remembering AS SELECT remember() AS r")
		e.want("0", first, "SELECT r FROM remembering")
		e.want("NULL", second, "SELECT @v")
	})
}

func TestEverNewValuesAndAliasesCostAHandOverNothing(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.tableT(e.openAs("mysql", e.data))
		first, second := e.shareOneSession()
		const rounds = 20
		run := func(from int) (selects int) {
			for i := from; i < from+rounds; i++ {
				e.want("", first, fmt.Sprintf(`SELECT v AS c%d FROM t t%[1]d WHERE id = 0x%[1]x OR v = "%[1]d"`, i+100))
				e.want("", second, "SELECT v FROM t")
			}
			return e.counter(first, "Com_select")
		}
		// The catalog may have aged meanwhile, and been read once more.
		if before := run(0); run(rounds)-before >= 3*rounds {
			e.Error("the catalog is read for each text")
		}
	})
}

func TestHandOverDoesNotWaitForAnotherClientsDDL(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		other := e.openAs("mysql", e.data)
		e.tableT(other)
		e.exec(other, "INSERT INTO t VALUES (1, 0)")
		blocker := e.begin(other)
		e.exec(blocker, lockRow, 1)
		copied := make(chan error, 1)
		go func() { copied <- e.try(other, "CREATE TABLE duplicate SELECT * FROM t") }()
		e.awaitRunning("CREATE TABLE duplicate%", 1)
		e.eachHandOver(func(first, second *sql.DB) {
			for range 2 {
				e.want("0", first, "SELECT v FROM t")
				e.want("0", second, "SELECT v FROM t")
			}
		})
		e.ok(blocker.Rollback())
		e.ok(<-copied) // which would otherwise have timed out
	})
}

func TestRoleNeverReachesTheNextBorrower(t *testing.T) {
	each(t, plainLink, func(e *env) {
		if e.srv.Flavor == testserver.MySQL57 {
			e.Skip("MySQL 5.7 has no roles")
		}
		role := e.data.Name + "_role"
		e.srv.Exec(e, fmt.Sprintf("CREATE ROLE %[1]s; GRANT SELECT ON mysql.user TO %[1]s; GRANT %[1]s TO %[2]s", role, e.data.User))
		e.Cleanup(func() { e.srv.Exec(e, "DROP ROLE "+role) })
		ways := [][]string{{"SET ROLE " + role}}
		if e.srv.Flavor.IsMariaDB() {
			e.exec(e.open(), "CREATE PROCEDURE become() SQL SECURITY INVOKER SET ROLE "+role)
			ways = append(ways, []string{"CALL become()"}, []string{"PREPARE s FROM 'SET ROLE " + role + "'", "EXECUTE s"},
				[]string{"BEGIN NOT ATOMIC SET ROLE " + role + "; END"})
		}
		const secret = "SELECT COUNT(*) FROM mysql.user"
		e.eachHandOver(func(first, second *sql.DB) {
			for _, statements := range ways {
				conn := e.conn(first)
				for _, statement := range append(statements, secret) {
					e.exec(conn, statement)
				}
				e.ok(conn.Close())
				e.number(e.try(second, secret), 1142)
			}
		})
	})
}

func TestResetLeavesNoProfileOrTraceAndTheRightCollation(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.eachHandOver(func(first, second *sql.DB) {
			conn := e.conn(first)
			e.exec(conn, "SET profiling = 1")
			e.exec(conn, "SELECT 'secret'")
			e.ok(conn.Close())
			e.want("", second, "SHOW PROFILES")

			conn = e.conn(first)
			e.exec(conn, "SET optimizer_trace = 'enabled=on'")
			e.exec(conn, "SELECT 'secret'")
			e.ok(conn.Close())
			e.want("", second, "SELECT QUERY FROM information_schema.OPTIMIZER_TRACE")

			thread := e.thread(first)
			e.exec(first, "SET @a = 1")
			e.want("1", second, "SELECT ? = 'a'", "a")
			e.wantKept(thread, second)
		})
	})
}

func TestHandOverKeepsTheCacheIfTheServerShowsNoHiddenState(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.neverCancel()
		setUp := e.openAs("mysql", e.data)
		first, second := e.shareOneSession()
		e.tableT(setUp)
		e.exec(setUp, "CREATE TRIGGER fill BEFORE INSERT ON t FOR EACH ROW SET NEW.v = NEW.id")
		e.exec(setUp, "CREATE TABLE s (id SERIAL, v INT)")
		for i := range 5 {
			e.exec(first, "INSERT INTO s (v) VALUES (?)", i)
			e.want("1", second, "SELECT COUNT(*) FROM s LEFT JOIN t USING (id) WHERE s.v = ?", i)
			e.want("2", first, "SELECT WEEKOFYEAR('2020-01-08') + ?", 0) // which might have been a stored function
		}
		if n := e.prepared(second); n != 2+e.insertPrepares(5) || e.counter(second, "Com_stmt_execute") != 15 {
			e.Errorf("%d statements prepared since the last reset", n)
		}
	})
}

func TestClosedHandlesIDStaysHiddenAfterAFailedRequest(t *testing.T) {
	each(t, allLinks, func(e *env) {
		db := e.openOne("multiStatements=true")
		db.SetMaxIdleConns(0)
		e.exec(db, "CREATE TABLE s (id SERIAL)")
		e.number(e.try(db, "INSERT INTO s VALUES (); SELECT nothing"), 1054)
		e.want("0", db, "SELECT LAST_INSERT_ID()")
	})
}
