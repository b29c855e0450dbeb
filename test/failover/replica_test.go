package failover

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/pool"
	"github.com/x7mysql/x7mysql/session"
)

var replicaScenarios = []scenario{
	{"WhatGoesToAReplica", whatGoesToAReplica},
	{"BatchesAndCursors", batchesAndCursors},
	{"ConnLeavesItsReplica", connLeavesItsReplica},
	{"UnfitReplicas", unfitReplicas},
	{"FullReplicas", fullReplicas},
	{"ReadDoesNotWaitForTheWriter", readDoesNotWaitForTheWriter},
	{"LagCeiling", lagCeiling},
	{"WithoutPrivilege", withoutPrivilege},
}

func whatGoesToAReplica(t *testing.T, r *rig) {
	r.define("CREATE FUNCTION here() RETURNS INT NO SQL RETURN @@port")
	db, ctx := r.open(), session.WithReplica(t.Context())

	for opts, want := range map[sql.TxOptions]bool{
		{ReadOnly: true}: true,
		{ReadOnly: true, Isolation: sql.LevelReadCommitted}: true,
		{ReadOnly: true, Isolation: sql.LevelSerializable}:  false,
		{}: false,
	} {
		tx, err := db.BeginTx(t.Context(), &opts)
		check(t, err)
		port := queryInt(t, ctx, tx, "SELECT @@port")
		if onReplica := port != r.first.Port; onReplica != want || queryInt(t, t.Context(), tx, "SELECT @@port") != port {
			t.Errorf("%+v: on a replica is %t, or it moved", opts, onReplica)
		}
		check(t, tx.Commit())
	}

	check(t, insert(ctx, db, 1))
	for _, query := range []string{"SELECT @@port FROM t FOR UPDATE", "SELECT @@port FROM t LOCK IN SHARE MODE", "SELECT here()", "SELECT @p := @@port"} {
		if queryInt(t, ctx, db, query) != r.first.Port {
			t.Errorf("%s ran on a replica", query)
		}
	}

	db = r.open() // without the handle that now has state
	stmt, err := db.Prepare("SELECT @@port + ?")
	check(t, err)
	var replica, writer int
	check(t, stmt.QueryRowContext(ctx, 0).Scan(&replica))
	check(t, stmt.QueryRow(0).Scan(&writer))
	if replica == r.first.Port || writer != r.first.Port {
		t.Errorf("a sql.Stmt ran on %d and %d, and the writer is %d", replica, writer, r.first.Port)
	}

	// A session sends whatever it is given, and the pool recovers from the refusal.
	p := openPool(t, r.dsn())
	for tries := 0; tries < 2; {
		tries = 0
		check(t, p.Do(ctx, func(s *session.Session) error {
			tries++
			_, err := s.Exec(ctx, "INSERT INTO t (n) VALUES (?)", tries+1)
			return err
		}))
	}
	r.wantCopies(3, 1)
}

func batchesAndCursors(t *testing.T, r *rig) {
	r.define("INSERT INTO t (n) VALUES (1), (2), (3), (4), (5)")
	db, ctx := r.open(), session.WithReplica(t.Context())

	var port, sum int
	var batch session.Batch
	batch.Queue("SELECT @@port").Scan(&port)
	batch.Queue("SELECT SUM(n) FROM t WHERE n > ?", 0).Scan(&sum)
	for _, batch.Atomic = range []bool{true, false} {
		check(t, driver.SendBatch(ctx, db, &batch))
		if port == r.first.Port || sum != 15 {
			t.Errorf("a batch of reads gave %d on port %d", sum, port)
		}
	}
	batch.Queue("DELETE FROM t WHERE n = 0")
	if check(t, driver.SendBatch(ctx, db, &batch)); port != r.first.Port {
		t.Error("a batch with a write ran on a replica")
	}

	conn := pin(t, db)
	rows, err := conn.QueryContext(session.WithCursor(ctx, 2), "SELECT @@port, n FROM t")
	check(t, err)
	defer rows.Close()
	for sum = 0; rows.Next(); {
		var n int
		check(t, rows.Scan(&port, &n))
		if sum += n; port == r.first.Port || queryInt(t, ctx, conn, "SELECT @@port") != port {
			t.Error("the cursor is not on a replica, or a read beside it is elsewhere")
		}
		if err := insert(t.Context(), conn, 9); err == nil || !strings.Contains(err.Error(), "held on a replica") {
			t.Errorf("a write beside the cursor: %v", err)
		}
	}
	if check(t, rows.Err()); sum != 15 {
		t.Errorf("the cursor's rows add up to %d", sum)
	}
	check(t, insert(t.Context(), conn, 9))
	r.wantCopies(9, 1)
}

func connLeavesItsReplica(t *testing.T, r *rig) {
	ctx := session.WithReplica(t.Context())
	for _, param := range []string{"autocommit=1", "autocommit=0"} {
		conn := pin(t, r.open(param, "session_reset=true"))
		if queryInt(t, ctx, conn, "SELECT @@port + COUNT(*) FROM t WHERE n = 0") == r.first.Port {
			t.Errorf("%s: the read ran on the writer", param)
		}
		check(t, insert(t.Context(), conn, 1))
		exec(t, conn, "COMMIT")
		wantOn(t, ctx, conn, r.first) // where its LAST_INSERT_ID() is
	}
	r.wantCopies(1, 2)
}

// heldPings holds back each ping of a rested session, whatever its deadline, until release is closed.
type heldPings struct {
	net.Conn
	release <-chan struct{}
}

func (c heldPings) Write(p []byte) (int, error) {
	const comStatistics = "\x01\x00\x00\x00\x09"
	if string(p) == comStatistics {
		<-c.release
	}
	return c.Conn.Write(p)
}

func readDoesNotWaitForTheWriter(t *testing.T, r *rig) {
	release := make(chan struct{})
	defer close(release)
	db := openWith(t, r.dsn(), func(cfg *driver.Config) {
		cfg.MySQL.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			if err != nil || addr != r.proxies[r.first].Addr {
				return conn, err
			}
			return heldPings{conn, release}, nil
		}
	})
	awaitReadsOn(t, db, r.second, r.third)
	check(t, insert(t.Context(), db, 1)) // whose id keeps the session with its connection
	witness := r.open()
	queryInt(t, t.Context(), witness, "SELECT 1")
	testserver.Eventually(t, "a second's rest", func() bool {
		stat, err := driver.Stat(witness)
		return err == nil && stat.Parked == 0
	})
	read := make(chan error, 1)
	go func() { read <- db.QueryRowContext(session.WithReplica(t.Context()), "SELECT 1").Scan(new(int)) }()
	testserver.Eventually(t, "the read", func() bool { return len(read) > 0 })
	check(t, <-read)
}

func unfitReplicas(t *testing.T, r *rig) {
	db := r.open()
	check(t, r.StopApplier(r.second))
	awaitReadsOn(t, db, r.third)

	r.proxies[r.third].SetRefuse(true)
	r.proxies[r.third].ResetAll()
	awaitReadsOn(t, db, r.first)

	r.proxies[r.third].Heal()
	check(t, r.StartApplier(r.second))
	awaitReadsOn(t, db, r.second, r.third)
}

// A write with an old timestamp, held up on one replica, shows there as lag at once.
func lagCeiling(t *testing.T, r *rig) {
	holder := pin(t, r.second.Admin())
	exec(t, holder, "LOCK TABLES "+r.database.Name+".t READ")
	defer exec(t, holder, "UNLOCK TABLES")
	r.first.Exec(t, "SET timestamp = UNIX_TIMESTAMP() - 600; INSERT INTO "+r.database.Name+".t (n) VALUES (1); SET timestamp = DEFAULT")

	awaitReadsOn(t, open(t, r.dsn("replica_max_lag=1h")), r.second, r.third)
	awaitReadsOn(t, open(t, r.dsn("replica_max_lag=0")), r.second, r.third)
	// With the lagging replica first in the list, a writer means that it has been heard.
	db := open(t, r.dsn())
	wantOn(t, t.Context(), db, r.first)
	awaitReadsOn(t, db, r.third)
}

func withoutPrivilege(t *testing.T, r *rig) {
	r.define(fmt.Sprintf("REVOKE ALL ON *.* FROM %s; GRANT ALL ON %s.* TO %[1]s", r.database.User, r.database.Name))
	db := open(t, r.dsn())
	check(t, insert(t.Context(), db, 1))
	awaitReadsOn(t, open(t, r.dsn("replica_max_lag=0")), r.second, r.third)
	wantOn(t, session.WithReplica(t.Context()), db, r.first)
}

func fullReplicas(t *testing.T, r *rig) {
	db := r.open("pool_max_conns=1", "pool_acquire_timeout=2s")
	ctx := session.WithReplica(t.Context())
	queryInt(t, ctx, pin(t, db), "SELECT 1")
	for range 2 {
		queryInt(t, ctx, db, "SELECT 1") // on the other one
	}
	queryInt(t, ctx, pin(t, db), "SELECT 1")
	if err := db.QueryRowContext(ctx, "SELECT 1").Scan(new(int)); !errors.As(err, new(*pool.TimeoutError)) {
		t.Errorf("got %v", err)
	}
}
