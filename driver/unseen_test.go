package driver_test

import (
	"database/sql"
	"testing"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

// These tests hand over sessions that have run stored code which their account cannot see.

// limitTo leaves the test's account only these privileges, so that it can read no stored code.
func (e *env) limitTo(privileges string) {
	e.asRoot("REVOKE ALL PRIVILEGES, GRANT OPTION FROM "+e.data.User, "GRANT "+privileges+" ON $.* TO "+e.data.User)
}

func TestUnreadableViewLeavesNothingForTheNextConnection(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		e.asRoot("CREATE FUNCTION $.remember() RETURNS INT BEGIN SELECT 1 INTO @v; RETURN 0; END",
			"CREATE VIEW $.remembering AS SELECT $.remember() AS r")
		e.limitTo("SELECT")
		for _, db := range []*sql.DB{e.open(), e.openOne()} {
			e.conn(db) // without which a plain pool keeps nothing
			db.SetMaxIdleConns(0)
			e.want("0", db, "SELECT r FROM remembering")
			e.want("NULL", db, "SELECT @v")
		}
	})
}

func TestCodeThatTheAccountCannotSeeLeavesNothingForTheNextBorrower(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		const leave = "SELECT GET_LOCK('$', 20) INTO @v"
		e.asRoot("CREATE TABLE $.t (id INT)", "CREATE TRIGGER $.unseen BEFORE INSERT ON $.t FOR EACH ROW "+leave,
			"CREATE FUNCTION $.remember() RETURNS INT BEGIN "+leave+"; RETURN 0; END",
			"CREATE VIEW $.remembering AS SELECT $.remember() AS r", "CREATE VIEW $.outermost AS SELECT r FROM $.remembering",
			"CREATE TABLE $.relay (id INT)", "CREATE TRIGGER $.relays BEFORE INSERT ON $.relay FOR EACH ROW INSERT INTO t VALUES (0)")
		for grant, statement := range map[string]string{
			"SELECT, INSERT ON $.*":            "INSERT INTO t VALUES (1)",
			"INSERT ON $.t":                    "INSERT INTO t VALUES (1)",
			"INSERT (id) ON $.t":               "INSERT INTO t (id) VALUES (1)",
			"INSERT, TRIGGER ON $.relay":       "INSERT INTO relay VALUES (1)",
			"SELECT ON $.*":                    "SELECT r FROM remembering",
			"SELECT (r) ON $.remembering":      "SELECT r FROM remembering",
			"SELECT, SHOW VIEW ON $.outermost": "SELECT r FROM outermost",
		} {
			e.asRoot("REVOKE ALL PRIVILEGES, GRANT OPTION FROM "+e.data.User, "GRANT "+grant+" TO "+e.data.User)
			e.eachHandOver(func(first, second *sql.DB) {
				e.exec(first, statement)
				if got := e.text(second, "SELECT @v, IS_USED_LOCK(?) <=> CONNECTION_ID()", e.data.Name); got != "NULL,0" {
					e.Errorf("with %s the next borrower sees %s", grant, got)
				}
			})
		}
	})
}

func TestWriteNeedsNoResetWhereTheServerWouldHaveShownItsTrigger(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.asRoot("CREATE TABLE $.t (id INT, v INT)", "CREATE TABLE $.other (id INT)", "CREATE TRIGGER $.elsewhere BEFORE INSERT ON $.other FOR EACH ROW DO 0")
		for _, privileges := range []string{"SELECT, INSERT", "SELECT, INSERT, TRIGGER"} {
			e.limitTo(privileges)
			shown := e.text(e.open(), "SELECT COUNT(*) FROM information_schema.TRIGGERS") == "1"
			first, second := e.shareOneSession()
			e.exec(first, insertT, 1)
			if kept := e.counter(second, "Com_stmt_execute") == 1; kept != shown {
				e.Errorf("with %s, triggers shown: %t, session kept as it was: %t", privileges, shown, kept)
			}
		}
	})
}

func TestClosingAConnectionFreesWhatAnUnseenTriggerTook(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		e.asRoot("CREATE TABLE $.t (id INT, v INT)")
		e.limitTo("SELECT, INSERT")
		db := e.openOne()
		writer, reader := e.conn(db), e.conn(db)
		e.exec(writer, insertT, 1)
		e.ok(writer.Close())
		e.want("1", reader, "SELECT id FROM t") // by when the pool has read the catalog
		e.ok(reader.Close())
		e.asRoot("CREATE TRIGGER $.unseen BEFORE INSERT ON $.t FOR EACH ROW SELECT GET_LOCK('$', 20) INTO @v")

		wantFreed := func() {
			e.Helper()
			db.SetMaxIdleConns(0)
			testserver.Eventually(e, "the lock to be freed", func() bool {
				return e.text(e.srv.Admin(), "SELECT IS_FREE_LOCK(?)", e.data.Name) == "1"
			})
			e.want("NULL", db, "SELECT @v")
			db.SetMaxIdleConns(2)
		}
		e.exec(db, insertT, 2)
		wantFreed()

		writer, reader = e.conn(db), e.conn(db)
		e.exec(writer, insertT, 3)
		e.ok(writer.Close())
		e.want("3", reader, "SELECT COUNT(*) FROM t") // which takes the session over
		e.ok(reader.Close())
		wantFreed()
	})
}

func TestGrantThatCameAfterTheLoginProvesNothing(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.asRoot("CREATE TABLE $.t (id INT, v INT)", "CREATE TRIGGER $.unseen BEFORE INSERT ON $.t FOR EACH ROW SELECT 1 INTO @v")
		for _, scope := range []string{"$.*", "*.*"} {
			e.limitTo("INSERT")
			first, second := e.shareOneSession()
			e.ok(first.Ping())
			e.asRoot("GRANT TRIGGER ON " + scope + " TO " + e.data.User)
			e.exec(first, insertT, 1)
			e.want("NULL", second, "SELECT @v")
		}
	})
}

func TestFunctionGrantedThroughARoleLeavesNothingForTheNextBorrower(t *testing.T) {
	each(t, []string{plain, "proxy=true"}, func(e *env) {
		if e.srv.Flavor == testserver.MySQL57 {
			e.Skip("MySQL 5.7 has no roles")
		}
		to := " TO "
		if e.srv.Flavor.IsMariaDB() {
			to = " FOR "
		}
		e.limitTo("SELECT")
		e.asRoot("CREATE FUNCTION $.remember() RETURNS INT BEGIN SELECT 1 INTO @v; RETURN 0; END", "CREATE ROLE $_role",
			"GRANT EXECUTE ON FUNCTION $.remember TO $_role", "GRANT $_role TO "+e.data.User, "SET DEFAULT ROLE $_role"+to+e.data.User)
		e.Cleanup(func() { e.asRoot("DROP ROLE $_role") })
		e.eachHandOver(func(first, second *sql.DB) {
			if err := e.try(first, "SELECT remember()"); e.srv.Flavor != testserver.MySQL80 { // which ignores such a grant
				e.ok(err)
			}
			e.want("NULL", second, "SELECT @v")
		})
	})
}

func TestSequenceInAnotherDatabaseLeavesNothingForTheNextBorrower(t *testing.T) {
	each(t, plainLink, func(e *env) {
		if !e.srv.Flavor.IsMariaDB() {
			e.Skip("MySQL has no sequences")
		}
		e.asRoot("CREATE DATABASE $_other", "CREATE SEQUENCE $_other.seq", "CREATE TABLE $.numbered (a INT DEFAULT NEXTVAL($_other.seq))")
		e.Cleanup(func() { e.asRoot("DROP TABLE $.numbered", "DROP DATABASE $_other") })
		e.eachHandOver(func(first, second *sql.DB) {
			for _, statement := range []string{"INSERT INTO numbered VALUES ()", "SELECT DEFAULT(a) FROM numbered"} {
				e.exec(first, statement)
				e.want("NULL", second, "SELECT LASTVAL("+e.data.Name+"_other.seq)")
			}
		})
	})
}

func TestLookAtTheGrantsBeginsNoTransaction(t *testing.T) {
	each(t, []string{plain, compressed, "proxy=true"}, func(e *env) {
		tx, err := e.openOne("autocommit=0").BeginTx(e.ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
		e.ok(err)
		e.ok(tx.Rollback())
	})
}
