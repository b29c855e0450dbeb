package driver_test

import (
	"database/sql"
	sqldriver "database/sql/driver"
	"testing"
)

// eachLoss runs test with a held connection under a wrapper. lose has another caller take its
// session, and then gives it room for a new one.
func eachLoss(t *testing.T, setUp []string, test func(e *env, conn *sql.Conn, lose func())) {
	t.Helper()
	for name, mode := range map[string]string{"full server": "", "full pool": "pool_max_conns=1"} {
		t.Run(name, func(t *testing.T) {
			each(t, []string{plain, compressed}, func(e *env) {
				e.asRoot(setUp...)
				if mode == "" {
					e.srv.Exec(e, "ALTER USER "+e.data.User+" WITH MAX_USER_CONNECTIONS 1")
				}
				db := e.openWrapped(wrapper{resets: true}, mode)
				test(e, e.conn(db), func() { e.exec(db, "DO 0") })
			})
		})
	}
}

func TestHolderLearnsOfALostLockThatAViewHadTaken(t *testing.T) {
	setUp := []string{"CREATE TABLE $.t (id INT, v INT)", "CREATE VIEW $.locking AS SELECT GET_LOCK('$', 0) AS got"}
	eachLoss(t, setUp, func(e *env, conn *sql.Conn, lose func()) {
		e.want("1", conn, "SELECT got FROM locking")
		lose()
		e.is(e.try(conn, insertT, 1), sqldriver.ErrBadConn)
		e.want("0", e.srv.Admin(), "SELECT COUNT(*) FROM "+e.data.Name+".t")
	})
}

func TestHolderNeverReadsALostVariableThatATriggerHadSet(t *testing.T) {
	setUp := []string{"CREATE TABLE $.t (id INT, v INT)", "CREATE TRIGGER $.g BEFORE INSERT ON $.t FOR EACH ROW SELECT 5 INTO @v"}
	eachLoss(t, setUp, func(e *env, conn *sql.Conn, lose func()) {
		e.exec(conn, insertT, 1)
		lose()
		e.want("1", conn, "SELECT 1")
		e.is(e.try(conn, "UPDATE t SET v = @v"), sqldriver.ErrBadConn)
	})
}

func TestHolderNeverReadsALostIDThatNoAnswerHadShown(t *testing.T) {
	eachLoss(t, []string{"CREATE TABLE $.s (id SERIAL, v INT UNIQUE)"}, func(e *env, conn *sql.Conn, lose func()) {
		if e.srv.Flavor.IsMariaDB() {
			e.want("1", conn, "INSERT INTO s VALUES () RETURNING id")
		} else {
			e.number(e.try(conn, "INSERT INTO s (v) VALUES (1), (1)"), 1062)
		}
		lose()
		e.want("1", conn, "SELECT 1")
		e.is(e.try(conn, "UPDATE s SET v = LAST_INSERT_ID()"), sqldriver.ErrBadConn)
	})
}

func TestHolderThatHasLostNothingCarriesOn(t *testing.T) {
	setUp := []string{"CREATE TABLE $.s (id SERIAL)", "CREATE VIEW $.counted AS SELECT COUNT(*) AS n FROM $.s"}
	eachLoss(t, setUp, func(e *env, conn *sql.Conn, lose func()) {
		for range 2 {
			e.want("0", conn, "SELECT n FROM counted")
			lose()
		}
		e.exec(conn, "INSERT IGNORE INTO s SELECT id FROM s")
		lose()
		e.exec(conn, "DELETE FROM s")
		e.want("0", conn, "SELECT ROW_COUNT()")
		e.exec(conn, "INSERT INTO s VALUES ()")
		e.want("1,1", conn, "SELECT LAST_INSERT_ID(), @@identity")
		e.want("2", conn, "SELECT @v := @v + 1 FROM s, (SELECT @v := 1) AS initial")
		e.want("2", conn, "SELECT @v")
	})
}
