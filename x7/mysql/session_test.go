package mysql_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	gomysql "github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/internal/testkit/conformance"
	"github.com/x7mysql/x7mysql/internal/testkit/testproxy"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/x7"
)

func TestLocalFilesAreNeverSent(t *testing.T) {
	const content = "8675309\n"
	path := filepath.ToSlash(filepath.Join(t.TempDir(), "rows.txt"))
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	gomysql.RegisterLocalFile(path)
	defer gomysql.DeregisterLocalFile(path)
	gomysql.RegisterReaderHandler("rows", func() io.Reader { return strings.NewReader(content) })
	defer gomysql.DeregisterReaderHandler("rows")

	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		s, proxy := newSubject(t, srv).Proxied(t)
		proxy.Record()
		c := s.Start(t).Connect()
		c.Do(s.Setup)
		for _, name := range []string{path, "Reader::rows"} {
			for _, load := range []string{"LOAD DATA LOCAL", "load data /*!50000 local */", "/*M!100000 LOAD DATA LOCAL*/", "LOAD XML LOCAL"} {
				sql := load + " INFILE '" + name + "' INTO TABLE items"
				conformance.WantError(t, c.Exec(sql).Err, x7.CodeMySQLExec, "")
				conformance.WantError(t, c.Query(sql).Err, x7.CodeMySQLQuery, "")
			}
		}
		c.Want("0", s.Count)
		if bytes.Contains(proxy.Recorded(testproxy.ToServer), []byte(content)) {
			t.Error("the file was sent")
		}
		srv.Exec(t, "LOAD DATA LOCAL INFILE '"+path+"' INTO TABLE "+s.Open.Database+".items")
		c.Want("1", s.Count) // so go-sql-driver would have sent it
	})
}

func TestStatementsThatCannotBePrepared(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		s := newSubject(t, srv)
		c := s.Start(t).Connect()
		c.Do(s.Setup, "START TRANSACTION", s.Add, "SAVEPOINT a", s.Add, "ROLLBACK TO a", "COMMIT",
			"LOCK TABLES items READ", "UNLOCK TABLES",
			`PREPARE p FROM "SELECT 1, 0.5e0, 1.50, TIMESTAMP '2024-01-02 00:00:00.00', TIME '1:02:03.5', NULL"`)
		c.Want("1", s.Count)
		const want = `[[1,0.5,"1.50","'2024-01-02'","'001:02:03.500000'",null]]`
		if _, rows, err := c.Query("EXECUTE p").Rows(); err != nil || rows.String() != want {
			t.Errorf("got %s, %v; want %s", rows, err, want)
		}
	})
}

func TestCallAnswersWithItsFirstResult(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		c := newSubject(t, srv).Start(t).Connect()
		c.Do("CREATE PROCEDURE p(fail BOOL) BEGIN SELECT 1; SELECT 2; IF fail THEN SIGNAL SQLSTATE '45000'; END IF; END")
		c.Want("1", "CALL p(?)", false)
		conformance.WantError(t, c.Query("CALL p(?)", true).Err, x7.CodeMySQLQuery, "45000")
		c.Want("3", "SELECT 3")
	})
}

func TestCloseResetsEverything(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		p := newSubject(t, srv).Start(t)
		const state = `SELECT CONCAT_WS('|', CONNECTION_ID(), DATABASE(), @a, @@autocommit, @@sql_mode,
			@@character_set_client, @@collation_connection, IS_FREE_LOCK('x7'), LAST_INSERT_ID())`
		c := p.Connect()
		fresh := string(c.Cell(state).Bytes())
		c.Do("SET @a = 1, autocommit = 0, sql_mode = 'ANSI'", "SET NAMES latin1", "DO GET_LOCK('x7', 0), LAST_INSERT_ID(5)",
			"USE information_schema")
		c.Close()
		p.Connect().Want(fresh, state)
	})
}

func TestDeadlockBreaksTheConnID(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		s := newSubject(t, srv)
		p := s.Start(t)
		a, b := p.Connect(), p.Connect()
		const touch = "UPDATE t SET n = n + 1 WHERE id = "
		a.Do(s.Setup, "CREATE TABLE t (id INT PRIMARY KEY, n INT)", "INSERT INTO t VALUES (1, 0), (2, 0)", "BEGIN", touch+"1")
		b.Do("BEGIN", touch+"2")
		answer := make(chan error)
		go func() { answer <- a.Exec(touch + "2").Err }()
		victim, err := b, b.Exec(touch+"1").Err
		if errA := <-answer; errA != nil {
			victim, err = a, errA
		}
		conformance.WantError(t, err, x7.CodeMySQLExec, "1213")
		conformance.WantError(t, victim.Exec(s.Add).Err, x7.CodeBadConn, "transaction")
		victim.Do("ROLLBACK")
		victim.Want("0", s.Count)
	})
}

func TestSHA256PasswordOverTLS(t *testing.T) {
	srv := testserver.Shared(t, testserver.MySQL57)
	s := newSubject(t, srv)
	srv.Exec(t, "ALTER USER '"+s.Open.User+"'@'%' IDENTIFIED WITH sha256_password BY '"+s.Open.Password+"' REQUIRE SSL")
	policy := caps.Default()
	policy.Sandboxed, policy.Net.AllowDNS, policy.Net.AllowPorts = true, []string{s.Open.Host}, []uint16{s.Open.Port}
	p := s.Start(t).Another(policy)
	p.Connect().Want(s.Open.User+"@%", "SELECT CURRENT_USER()")
	s.Open.Password += "x"
	conformance.WantError(t, p.TryOpen(s.Open).Err, x7.CodeMySQLTLS, "1045")
}

func TestNoStatementOfOursShowsInTheDiagnostics(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		c := newSubject(t, srv).Start(t).Connect()
		c.Do("CREATE TABLE d (i INT PRIMARY KEY)", "INSERT IGNORE INTO d VALUES (1), (2), (1)")
		if _, rows, err := c.Query("SHOW WARNINGS").Rows(); err != nil || !strings.Contains(rows.String(), "1062") {
			t.Errorf("got %s, %v", rows, err)
		}
		c.Do("INSERT IGNORE INTO d VALUES (1)")
		c.Want("1", "SELECT @@warning_count")
		c.Do("DELETE FROM d")
		time.Sleep(1100 * time.Millisecond) // after which the session is checked by a round trip
		c.Want("2", "SELECT ROW_COUNT()")
	})
}

func TestSecondOpenComparesParameters(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		p := newSubject(t, srv).Start(t)
		for range 3 {
			c := p.Connect()
			c.Want("1", "SELECT ? = 'a'", "a")
			c.Close()
		}
	})
}

func TestTokenCarriesNoHiddenState(t *testing.T) {
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) {
		s := newSubject(t, srv)
		p := s.Start(t)
		p.Connect().Do("CREATE FUNCTION remember() RETURNS INT BEGIN SELECT 1 INTO @v; RETURN 0; END", "CREATE VIEW remembering AS SELECT remember()",
			"CREATE TABLE s (id SERIAL)")
		blob := x7.ParseResponse(p.PoolNew(t.Context(), x7.MySQL, s.Open.Append(nil), caps.Limits{}.AppendBlob(nil), 1)).Payload
		for _, query := range []string{"SELECT remember()", "SELECT * FROM remembering", "INSERT INTO s VALUES ()", "SELECT 0"} {
			token, err := p.Acquire(t.Context(), blob)
			if err != nil {
				t.Fatal(err)
			}
			c := conformance.Conn{Program: p, ID: token.ConnID()}
			c.Want("1", "SELECT @v IS NULL AND LAST_INSERT_ID() = 0")
			c.Do(query)
			if err := p.Release(blob, token); err != nil {
				t.Fatal(err)
			}
		}
	})
}
