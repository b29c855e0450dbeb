package twin

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
)

// poolLimits is a step that sets them. An open of 0 is no limit.
type poolLimits struct{ open, idle int }

var defaultLimits = poolLimits{idle: 2}

func (s poolLimits) run(r *run, _ handle) {
	r.db.SetMaxOpenConns(s.open)
	r.db.SetMaxIdleConns(s.idle)
	r.limits = s
}

func (s poolLimits) code(string) string {
	return fmt.Sprintf("db.SetMaxOpenConns(%d); db.SetMaxIdleConns(%d)", s.open, s.idle)
}

// expire has database/sql close every connection, for its age or its idle time.
type expire struct{ byIdleTime bool }

func (s expire) run(r *run, _ handle) {
	set := r.db.SetConnMaxLifetime
	if s.byIdleTime {
		set = r.db.SetConnMaxIdleTime
	}
	r.await("database/sql closes its connections", func() bool {
		// Only shortening the time wakes the cleaner at once.
		set(time.Hour)
		set(time.Nanosecond)
		return r.db.Stats().OpenConnections == 0
	})
	set(0)
	census{}.run(r, r.db)
}

func (s expire) code(string) string {
	if s.byIdleTime {
		return "db.SetConnMaxIdleTime(1) // until all have expired"
	}
	return "db.SetConnMaxLifetime(1) // until all have expired"
}

// burst holds many connections at once, as many as the limit allows, and asks each for its state.
type burst struct{ conns int }

func (s burst) run(r *run, _ handle) {
	if r.limits.open > 0 {
		s.conns = min(s.conns, r.limits.open)
	}
	var conns []*sql.Conn
	for i := 0; i < s.conns && r.mismatch == nil; i++ {
		ctx, cancel := context.WithTimeout(r.ctx, r.patience)
		if conn, err := r.db.Conn(ctx); r.require("db.Conn", err) {
			conns = append(conns, conn)
			r.see(fmt.Sprintf("conns[%d].Query(state)", i), showState.send(ctx, r, conn, true))
		}
		cancel()
	}
	r.compareStats()
	r.compareConnections("in a burst", r.mayHaveKilled)
	// The first is the one that may hold locks, and must be the next to be lent.
	for _, conn := range slices.Backward(conns) {
		r.see("conn.Close()", errorOutcome(conn.Close()))
	}
}

func (s burst) code(string) string {
	return fmt.Sprintf("for i := range %d { conns[i] = db.Conn(); conns[i].Query(state) } // then closes all", s.conns)
}

// crowd has many callers at once, each of which must get its own insert id and the
// same state. Which connection serves whom is chance, so none is kept across it.
type crowd struct {
	// serverFull lets the user have far fewer connections than there are callers.
	serverFull bool
}

const crowdSize = 40

func (s crowd) run(r *run, _ handle) {
	r.closeIdle()
	defer r.closeIdle()
	r.idIsChance = r.managedConns > 0
	if s.serverFull && !r.imitates(fullServerQueues) {
		r.srv.Exec(r.t, r.expand("ALTER USER $db WITH MAX_USER_CONNECTIONS 4"))
		defer r.srv.Exec(r.t, r.expand("ALTER USER $db WITH MAX_USER_CONNECTIONS 0"))
	}
	ctx, cancel := context.WithTimeout(r.ctx, r.patience)
	defer cancel()
	var wg sync.WaitGroup
	outcomes := make([]string, crowdSize)
	for i := range outcomes {
		wg.Go(func() { outcomes[i] = s.call(ctx, r) + "; " + s.call(ctx, r) })
	}
	wg.Wait()
	r.see("each caller's outcome", strings.Join(outcomes, "\n"))
}

func (crowd) call(ctx context.Context, r *run) string {
	conn, err := r.db.Conn(ctx)
	if err != nil {
		return errorOutcome(err)
	}
	defer conn.Close()
	result, err := conn.ExecContext(ctx, "INSERT INTO tickets VALUES ()")
	if err != nil {
		return errorOutcome(err)
	}
	id, _ := result.LastInsertId() // without one, the query says so
	return strings.ReplaceAll(query("SELECT LAST_INSERT_ID() = ? AS own, @@time_zone AS zone", id).send(ctx, r, conn, false), "\n", ", ")
}

func (s crowd) code(string) string {
	text := fmt.Sprintf(`for range %d { go twice { conn := db.Conn(); conn.Exec("INSERT …"); conn.Query("SELECT LAST_INSERT_ID() = ?, @@time_zone") } }`, crowdSize)
	if s.serverFull {
		text += " // the server allows 4 connections"
	}
	return text
}

func (r *run) closeIdle() {
	r.db.SetMaxIdleConns(0)
	r.db.SetMaxIdleConns(r.limits.idle)
}

// census compares the pool's figures, and the connections and locks on the server.
type census struct{}

func (census) run(r *run, _ handle) {
	r.compareStats()
	r.compareConnections("at a census", r.mayHaveKilled)
	r.compareLocks("at a census")
}

func (census) code(string) string {
	return "census() // db.Stats, and the server's connections and locks"
}

func (r *run) compareStats() {
	s := r.db.Stats()
	r.see("db.Stats()", fmt.Sprintf("limit %d, open %d, in use %d, idle %d", s.MaxOpenConnections, s.OpenConnections, s.InUse, s.Idle))
}
