package driver_test

import (
	"bytes"
	"context"
	"database/sql"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

// On go-sql-driver, a cancel closes the socket. A transaction is then rolled back as soon as its
// statement ends, and a statement fails at its next rows. These tests expect the same while the
// kill is still on its way.

// stalled is a connection, with the table t, whose kills never arrive.
type stalled struct {
	*env
	db   *sql.DB
	held *sql.Conn
	// other holds a lock on row 2.
	other *sql.Tx
	// A kill waits for a dial while dialsStall is set, and otherwise for an answer.
	dialsStall atomic.Bool
	// killSent is set once a kill has been swallowed, and gaveUp once one has timed out.
	killSent, gaveUp atomic.Bool
}

const blockedUpdate = "UPDATE t SET v = 1 WHERE id = 2"

// stallKills leaves the connection in a transaction that holds a lock on row 1.
func (e *env) stallKills(params ...string) *stalled {
	db := e.open()
	e.tableT(db)
	e.exec(db, "INSERT INTO t VALUES (1, 0), (2, 0)")
	s := &stalled{env: e, other: e.begin(db)}
	e.exec(s.other, "UPDATE t SET v = 2 WHERE id = 2")

	cfg := e.config(params...)
	cfg.MySQL.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
		if s.dialsStall.Load() {
			<-ctx.Done()
			s.gaveUp.Store(true)
		}
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return &killEater{Conn: conn, of: s}, err
	}
	s.db = e.openConfig(cfg)
	s.held = e.conn(s.db)
	e.exec(s.held, "BEGIN")
	e.exec(s.held, "UPDATE t SET v = 1 WHERE id = 1")
	s.dialsStall.Store(true)
	return s
}

// killEater is a socket that loses any KILL.
type killEater struct {
	net.Conn
	of  *stalled
	ate atomic.Bool
}

func (c *killEater) Write(p []byte) (int, error) {
	if !bytes.Contains(p, []byte("KILL ")) {
		return c.Conn.Write(p)
	}
	c.ate.Store(true)
	c.of.killSent.Store(true)
	return len(p), nil
}

func (c *killEater) Close() error {
	if c.ate.Load() {
		c.of.gaveUp.Store(true)
	}
	return c.Conn.Close()
}

// wantRolledBack lets the cancelled statement end, and takes the locks of its transaction.
func (s *stalled) wantRolledBack() {
	s.Helper()
	s.ok(s.other.Rollback())
	s.want("0;0", s.open(), "SELECT v FROM t ORDER BY id FOR UPDATE")
	if s.gaveUp.Load() {
		s.Error("the locks were held until the kill had failed")
	}
}

// cancelInRows cancels a query whose rows have begun.
func (s *stalled) cancelInRows(query string) {
	s.Helper()
	ctx, cancel := context.WithCancel(s.ctx)
	defer cancel()
	rows, err := s.held.QueryContext(ctx, query)
	s.ok(err)
	cancel()
	_ = rows.Close()
}

func (s *stalled) wantGone(thread string) {
	s.Helper()
	if s.awaitGone(thread); s.gaveUp.Load() {
		s.Error("the thread stayed until the kill had failed")
	}
}

func TestSlowKillIsWithdrawnWhenItsStatementEnds(t *testing.T) {
	each(t, directLinks, func(e *env) {
		s := e.stallKills()
		thread := e.thread(s.held)
		e.is(e.cancelWhenRunning(blockedUpdate, execOn(s.held, blockedUpdate)), context.Canceled)
		s.wantRolledBack()
		e.exec(s.held, "ROLLBACK")
		e.wantKept(thread, s.held)
	})
}

func TestCancelledRequestIsRolledBackWithoutItsKill(t *testing.T) {
	each(t, plainLink, func(e *env) {
		s := e.stallKills("multiStatements=true")
		e.is(e.cancelWhenRunning(blockedUpdate+"%", execOn(s.held, blockedUpdate+"; DO 0")), context.Canceled)
		s.wantRolledBack()
	})
}

func TestRollbackDoesNotWaitForAKillsAnswer(t *testing.T) {
	each(t, plainLink, func(e *env) {
		s := e.stallKills()
		s.dialsStall.Store(false)
		e.is(e.cancelWhenRunning(blockedUpdate, execOn(s.held, blockedUpdate)), context.Canceled)
		testserver.Eventually(e, "the kill to be sent", s.killSent.Load)
		s.wantRolledBack()
	})
}

func TestCancelledWriteThatReturnsRowsFailsWithoutItsKill(t *testing.T) {
	each(t, plainLink, func(e *env) {
		db := e.open()
		e.thousand(db)
		e.exec(db, "CREATE TABLE log (i INT)")
		e.exec(db, "CREATE FUNCTION logged(i INT) RETURNS INT DETERMINISTIC BEGIN INSERT INTO log VALUES (i); RETURN i; END")
		writes := []string{"SELECT logged(i), REPEAT('x', 100000) FROM n"}
		if e.srv.Flavor.IsMariaDB() {
			writes = append(writes, "INSERT INTO log SELECT i FROM n RETURNING REPEAT('x', 100000)")
		}
		for _, write := range writes {
			s := e.stallKills()
			e.exec(s.held, "ROLLBACK")
			e.ok(s.other.Rollback())
			e.exec(db, "DROP TABLE t")
			thread := e.thread(s.held)
			s.cancelInRows(write)
			s.wantGone(thread)
			e.want("0", db, "SELECT COUNT(*) FROM log")
		}
	})
}

// countedReads is a socket that adds up what is read from it.
type countedReads struct {
	net.Conn
	total *atomic.Int64
}

func (c countedReads) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.total.Add(int64(n))
	return n, err
}

// A read can write through a view, and would commit if its last rows found room.
func TestCancelledRowsStayUnreadUntilTheKill(t *testing.T) {
	each(t, plainLink, func(e *env) {
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		var received, beforeKill atomic.Int64
		cfg := e.config()
		cfg.MySQL.DialFunc = func(dialing context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(dialing, network, addr)
			if ctx.Err() == nil {
				return countedReads{conn, &received}, err
			}
			time.Sleep(50 * time.Millisecond) // a distant server
			beforeKill.Store(received.Load())
			return conn, err
		}
		conn := e.conn(e.openConfig(cfg))
		e.thousand(conn)
		thread := e.thread(conn)
		rows, err := conn.QueryContext(ctx, billionRows)
		e.ok(err)
		atCancel := received.Load()
		cancel()
		_ = rows.Close()
		if e.wantKept(thread, conn); beforeKill.Load() != atCancel {
			e.Errorf("%d bytes were read between the cancel and the kill", beforeKill.Load()-atCancel)
		}
	})
}

func TestRollbackDoesNotWaitOutASlowKill(t *testing.T) {
	each(t, plainLink, func(e *env) {
		s := e.stallKills()
		tx, err := s.held.BeginTx(e.ctx, nil)
		e.ok(err)
		e.is(e.cancelWhenRunning(blockedUpdate, execOn(tx, blockedUpdate)), context.Canceled)
		if e.ok(tx.Rollback()); s.gaveUp.Load() {
			e.Error("Rollback returned only when the kill had failed")
		}
	})
}

func TestCancelledProcedureFailsAtItsRowsWithoutItsKill(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		s := e.stallKills()
		e.exec(s.held, "ROLLBACK")
		e.thousand(s.held)
		e.exec(s.held, "CREATE PROCEDURE p() BEGIN "+billionRows+"; END")
		thread := e.thread(s.held)
		s.cancelInRows("CALL p()")
		s.wantGone(thread)
	})
}

func TestClosedConnectionDoesNotWaitForItsKill(t *testing.T) {
	each(t, plainLink, func(e *env) {
		s := e.stallKills()
		e.exec(s.held, "ROLLBACK")
		e.thousand(s.held)
		thread := e.thread(s.held)
		s.cancelInRows(billionRows)
		s.db.SetMaxIdleConns(0)
		e.ok(s.held.Close())
		s.wantGone(thread)
	})
}

func TestSlowKillIsWithdrawnWhenTheRowsHaveAllBeenSent(t *testing.T) {
	each(t, plainLink, func(e *env) {
		s := e.stallKills()
		s.cancelInRows("SELECT REPEAT('x', 100000) FROM t")
		s.wantRolledBack()
	})
}

func TestCancelStopsTheDiscardingOfRows(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		var received atomic.Int64
		cfg := e.config()
		cfg.MySQL.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			return countedReads{conn, &received}, err
		}
		tx := e.begin(e.openConfig(cfg))
		e.thousand(e.open())
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		row, scanned := tx.QueryRowContext(ctx, billionRows), make(chan error)
		atFirstRow := received.Load()
		go func() { scanned <- row.Scan(new(int), new(string)) }()
		testserver.Eventually(e, "rows to be discarded", func() bool { return received.Load() > atFirstRow+1<<18 })
		cancel()
		e.is(<-scanned, context.Canceled)
		e.awaitRunning(billionRows, 0)
	})
}

// A kill that arrives before its statement stops nothing, so another must follow.
func TestKillIsRepeatedAfterItsSocketIsClosed(t *testing.T) {
	each(t, plainLink, func(e *env) {
		s := e.stallKills()
		e.exec(s.held, "ROLLBACK")
		closed := make(chan struct{})
		var dials atomic.Int32
		cfg := e.config()
		cfg.MySQL.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			if dials.Add(1) == 1 {
				return watchedSocket{conn, sync.OnceFunc(func() { close(closed) }), nil}, err
			}
			<-closed
			return missedKills{conn}, err
		}
		db := e.openConfig(cfg)
		db.SetMaxIdleConns(0)
		e.is(e.cancelWhenRunning(blockedUpdate, execOn(db, blockedUpdate)), context.Canceled)
		e.awaitRunning(blockedUpdate, 0)
	})
}

// missedKills is a socket on which KILL QUERY does nothing.
type missedKills struct{ net.Conn }

func (c missedKills) Write(p []byte) (int, error) {
	return c.Conn.Write(bytes.Replace(p, []byte("KILL QUERY"), []byte("DO        "), 1))
}

// watchedSocket tells when it is closed, and when it carries KILL CONNECTION.
type watchedSocket struct {
	net.Conn
	onClose, onHangUp func()
}

func (c watchedSocket) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte("KILL CONNECTION")) {
		c.onHangUp()
	}
	return c.Conn.Write(p)
}

func (c watchedSocket) Close() error {
	defer c.onClose()
	return c.Conn.Close()
}

// MySQL can send a thread's rows to another client if it is killed while it writes them.
func TestSocketIsClosedBeforeItsConnectionIsKilled(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		var closed atomic.Bool
		closedFirst := make(chan bool, 1)
		cfg := e.config()
		cfg.MySQL.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			return watchedSocket{conn, func() { closed.Store(true) }, func() { closedFirst <- closed.Load() }}, err
		}
		conn := e.conn(e.openConfig(cfg))
		e.exec(conn, "CREATE PROCEDURE p() DO SLEEP(100)")
		e.is(e.cancelWhenRunning("DO SLEEP%", execOn(conn, "CALL p()")), context.Canceled)
		if !<-closedFirst {
			e.Error("the socket was still open")
		}
	})
}

// heldUpload is a socket whose long writes stop halfway, for a while or until its deadlines are cleared.
type heldUpload struct {
	net.Conn
	halfway func()
	cleared chan struct{}
}

func (c heldUpload) SetDeadline(t time.Time) error {
	select {
	case c.cleared <- struct{}{}:
	default:
	}
	return c.Conn.SetDeadline(t)
}

func (c heldUpload) Write(p []byte) (int, error) {
	if len(p) < 1<<19 {
		return c.Conn.Write(p)
	}
	n, _ := c.Conn.Write(p[:len(p)/2])
	c.halfway()
	select {
	case <-c.cleared:
	case <-time.After(300 * time.Millisecond): // past the deadline that a cancel sets
	}
	rest, err := c.Conn.Write(p[n:])
	return n + rest, err
}

func TestCancelledUploadIsNotResumed(t *testing.T) {
	each(t, plainLink, func(e *env) {
		ctx, cancel := context.WithCancel(e.ctx)
		defer cancel()
		cfg := e.config()
		cfg.MySQL.DialFunc = func(dialing context.Context, network, addr string) (net.Conn, error) {
			if ctx.Err() != nil {
				<-dialing.Done() // it is the kill's
			}
			conn, err := new(net.Dialer).DialContext(dialing, network, addr)
			return heldUpload{conn, cancel, make(chan struct{})}, err
		}
		conn := e.conn(e.openConfig(cfg))
		thread := e.thread(conn)
		e.exec(conn, "CREATE TABLE b (data LONGBLOB) ENGINE=MyISAM")
		e.want("0", conn, "SELECT ?", 0) // which shows where the ids stand
		e.exec(conn, "BEGIN")
		e.is(errOf(conn.ExecContext(ctx, "INSERT INTO b VALUES (?)", make([]byte, 1<<19))), context.Canceled)
		if e.try(conn, "ROLLBACK") != nil {
			e.awaitGone(thread)
		}
		e.want("0", e.open(), "SELECT COUNT(*) FROM b")
	})
}
