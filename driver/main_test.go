package driver_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testproxy"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/pool"
)

func TestMain(m *testing.M) { testserver.Main(m) }

// The ways to connect. With compression, go-sql-driver runs the commands.
const (
	plain      = "tls=false"
	secure     = "tls=skip-verify"
	compressed = "compress=true"
)

var (
	allLinks    = []string{plain, secure, compressed}
	directLinks = []string{plain, secure}
	plainLink   = []string{plain}
)

// env is one test's database on one server, over one kind of link.
type env struct {
	*testing.T
	ctx  context.Context
	srv  *testserver.Server
	data *testserver.Database
	link string
}

func each(t *testing.T, links []string, test func(e *env)) {
	t.Helper()
	t.Parallel()
	eachAlone(t, links, test)
}

// eachAlone is each for a test that counts round trips. A process has one allowance of
// prepared statements on a server, so another test could make this one ask for more.
func eachAlone(t *testing.T, links []string, test func(e *env)) {
	t.Helper()
	testserver.Each(t, func(t *testing.T, srv *testserver.Server) { on(t, srv, links, test) })
}

// eachPrivate is each for a test that changes global settings.
func eachPrivate(t *testing.T, links []string, opts testserver.Options, test func(e *env)) {
	t.Helper()
	t.Parallel()
	for _, flavor := range testserver.Flavors() {
		t.Run(string(flavor), func(t *testing.T) { on(t, testserver.New(t, flavor, opts), links, test) })
	}
}

func on(t *testing.T, srv *testserver.Server, links []string, test func(e *env)) {
	t.Helper()
	for _, link := range links {
		t.Run(link, func(t *testing.T) {
			test(&env{T: t, ctx: t.Context(), srv: srv, data: srv.NewDatabase(t), link: link})
		})
	}
}

func (e *env) open(params ...string) *sql.DB {
	e.Helper()
	return e.openAs("x7mysql", e.data, params...)
}

// openOne returns a database with a single session.
func (e *env) openOne(params ...string) *sql.DB {
	e.Helper()
	return e.open(append(params, "pool_max_conns=1")...)
}

func (e *env) openProxied(params ...string) (*sql.DB, *testproxy.Proxy) {
	e.Helper()
	proxy := testproxy.New(e, e.srv.Addr)
	return e.openAs("x7mysql", e.data.Via(proxy.Addr), params...), proxy
}

func (e *env) openAs(name string, data *testserver.Database, params ...string) *sql.DB {
	e.Helper()
	db, err := sql.Open(name, data.DSN(append([]string{e.link}, params...)...))
	e.ok(err)
	e.Cleanup(func() { e.ok(db.Close()) })
	return db
}

func (e *env) ok(err error) {
	e.Helper()
	if err != nil {
		e.Fatal(err)
	}
}

func (e *env) is(err, want error) {
	e.Helper()
	if !errors.Is(err, want) {
		e.Fatalf("got error %v, want %v", err, want)
	}
}

func (e *env) says(err error, want string) {
	e.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		e.Fatalf("got error %v, want one that says %q", err, want)
	}
}

func (e *env) number(err error, want uint16) {
	e.Helper()
	if mysqlerr.Number(err) != want {
		e.Fatalf("got error %v, want number %d", err, want)
	}
}

type querier interface {
	driver.Execer
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	QueryRowContext(context.Context, string, ...any) *sql.Row
}

func (e *env) try(q querier, query string, args ...any) error {
	_, err := q.ExecContext(e.ctx, query, args...)
	return err
}

func (e *env) exec(q querier, query string, args ...any) {
	e.Helper()
	e.ok(e.try(q, query, args...))
}

// text returns a result as "a,b;c,d".
func (e *env) text(q querier, query string, args ...any) string {
	e.Helper()
	text, err := read(q.QueryContext(e.ctx, query, args...))
	e.ok(err)
	return text
}

func read(rows *sql.Rows, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var lines []string
	for more := true; more; more = rows.NextResultSet() {
		for rows.Next() {
			names, _ := rows.Columns()
			cells, dest := make([]string, len(names)), make([]any, len(names))
			for i := range dest {
				dest[i] = &sql.NullString{String: "NULL"}
			}
			if err := rows.Scan(dest...); err != nil {
				return "", err
			}
			for i, d := range dest {
				if cells[i] = "NULL"; d.(*sql.NullString).Valid {
					cells[i] = d.(*sql.NullString).String
				}
			}
			lines = append(lines, strings.Join(cells, ","))
		}
	}
	return strings.Join(lines, ";"), rows.Err()
}

func (e *env) want(want string, q querier, query string, args ...any) {
	e.Helper()
	if got := e.text(q, query, args...); got != want {
		e.Fatalf("%.100s\n got %.200s\nwant %.200s", query, got, want)
	}
}

func (e *env) thread(q querier) string {
	e.Helper()
	return e.text(q, "SELECT CONNECTION_ID()")
}

// counter reads one of the session's status counters.
func (e *env) counter(q querier, name string) (n int) {
	e.Helper()
	e.ok(q.QueryRowContext(e.ctx, "SHOW SESSION STATUS LIKE '"+name+"'").Scan(&name, &n))
	return n
}

// neverCancel gives the test's calls a context that cannot end, so that every server caches its writes.
func (e *env) neverCancel() { e.ctx = context.Background() }

// insertPrepares returns how often an INSERT is prepared for so many calls.
func (e *env) insertPrepares(calls int) int {
	if e.srv.Flavor.IsRecentMySQL() {
		return calls
	}
	return 1
}

// prepared counts the statements that the session has asked the server to prepare. MySQL's
// own count includes those that it has prepared again unasked.
func (e *env) prepared(q querier) int {
	e.Helper()
	n := e.counter(q, "Com_stmt_prepare")
	if e.srv.Flavor.IsRecentMySQL() {
		n -= e.counter(q, "Com_stmt_reprepare")
	}
	return n
}

func (e *env) conn(db *sql.DB) *sql.Conn {
	e.Helper()
	conn, err := db.Conn(e.ctx)
	e.ok(err)
	e.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (e *env) begin(db driver.Beginner) *sql.Tx {
	e.Helper()
	tx, err := db.BeginTx(e.ctx, nil)
	e.ok(err)
	e.Cleanup(func() { _ = tx.Rollback() })
	return tx
}

func (e *env) stats(db *sql.DB) pool.Stat {
	e.Helper()
	stat, err := driver.Stat(db)
	e.ok(err)
	return stat
}

// running counts this test's statements that the server is running and that match a pattern.
func (e *env) running(like string) (n int) {
	const query = "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE USER = ? AND INFO LIKE ? AND COMMAND <> 'Prepare'"
	if err := e.srv.Admin().QueryRow(query, e.data.User, like).Scan(&n); err != nil {
		e.Error(err)
	}
	return n
}

func (e *env) awaitRunning(like string, want int) {
	e.Helper()
	testserver.Eventually(e, fmt.Sprintf("%d statements like %s", want, like), func() bool { return e.running(like) == want })
}

// cancelWhenRunning calls run, cancels its context once the server is running a
// matching statement, and returns its error.
func (e *env) cancelWhenRunning(like string, run func(context.Context) error) error {
	e.Helper()
	ctx, cancel := context.WithCancel(e.ctx)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- run(ctx) }()
	e.awaitRunning(like, 1)
	cancel()
	return <-done
}

// killThread closes an idle connection from the server's side. On MySQL 5.7 the KILL closes
// the socket itself, and a thread that was just about to poll that socket never ends. So the
// thread must hold no lock there, and is not waited for.
func (e *env) killThread(id string) {
	e.Helper()
	if e.srv.Exec(e, "KILL CONNECTION "+id); e.srv.Flavor != testserver.MySQL57 {
		e.awaitGone(id)
	}
}

func (e *env) awaitGone(id string) {
	e.Helper()
	testserver.Eventually(e, "the thread to end", func() bool {
		return e.text(e.srv.Admin(), "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE ID = ?", id) == "0"
	})
}

// thousand makes the table n, with i from 1 to 1000.
func (e *env) thousand(q querier) {
	e.Helper()
	values := make([]string, 1000)
	for i := range values {
		values[i] = fmt.Sprintf("(%d)", i+1)
	}
	e.exec(q, "CREATE TABLE n (i INT PRIMARY KEY)")
	e.exec(q, "INSERT INTO n VALUES "+strings.Join(values, ","))
}

const billionRows = "SELECT a.i, REPEAT('x', 50) FROM n a, n b, n c"

func (e *env) tableT(q querier) {
	e.Helper()
	e.exec(q, "CREATE TABLE t (id INT PRIMARY KEY, v INT)")
}

func (e *env) wantIDs(want string, q querier) {
	e.Helper()
	e.want(want, q, "SELECT id FROM t ORDER BY id")
}

// rival sets up a transaction that will win a deadlock. It holds row 2 of t; the
// function that it returns asks for row 1, which the victim must hold by then, once
// the victim's statement waits for row 2.
func (e *env) rival() (strike func(victim func() error) error) {
	e.Helper()
	db := e.openAs("mysql", e.data)
	e.tableT(db)
	e.exec(db, "INSERT INTO t VALUES (1, 0), (2, 0)")
	e.thousand(db)
	tx := e.begin(db)
	e.exec(tx, "DELETE FROM n") // InnoDB sacrifices the lighter transaction
	e.exec(tx, "UPDATE t SET v = v + 1 WHERE id = 2")
	return func(victim func() error) error {
		done := make(chan error, 1)
		go func() { done <- victim() }()
		e.awaitRunning("UPDATE t %", 1)
		e.exec(tx, "UPDATE t SET v = v + 1 WHERE id = 1")
		e.ok(tx.Rollback())
		return <-done
	}
}

const lockRow = "UPDATE t SET v = v + 1 WHERE id = ?"
