package session

import (
	"context"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/cancel"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/request"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// Session is one connection to a server. It is not safe for concurrent use.
type Session struct {
	connector *Connector
	mysql     *mysql.Config // as BeforeConnect left it
	server    server.Facts
	// tracked is set if the server reports changes to the session.
	tracked bool
	// queryCacheInDoubt is set from when MariaDB's may have been turned on until we have asked.
	queryCacheInDoubt bool
	setUp             baseline
	place             place

	link     link.Link
	requests request.Builder
	cache    *stmtcache.Cache
	watcher  *cancel.Watcher
	// inUse is read-locked, by as many as need be, to send on the link or to touch the cache.
	// Otherwise another session may empty the cache to make room on the server.
	inUse sync.RWMutex

	tx      state.Tx
	residue state.Residue
	// lossWatch is set if a holder wants to know what it loses, should the session be taken.
	lossWatch *state.LossWatch
	history   history
	// heardAt is when the last login, call or ping ended.
	heardAt time.Time

	call call
	open openRows
	row  wire.Row // reused from call to call
}

// baseline is how a login and AfterConnect leave a session.
type baseline struct {
	database string
	hasRole  bool
}

// Status is what a session knows of itself.
type Status struct {
	// InTx is set while a transaction is open, or has failed and awaits Rollback.
	InTx     bool
	TxFailed bool
	// TxIncidental is set if the transaction exists only because autocommit is off or
	// completion_type is CHAIN, and has only read.
	TxIncidental bool
	// HasState is set once a statement may have left variables, locks, temporary
	// tables or settings behind.
	HasState bool
	// Closed is set if the connection is known to be gone.
	Closed bool
	// Writer is false if the session was lent as a replica, or its server has since
	// lost the role of writer.
	Writer bool
}

// Status returns what the session knows of itself. It does not block.
func (s *Session) Status() Status {
	closed := s.watcher.Settled() && s.link.Err() != nil
	if closed && s.tx.Live() && s.call.ctx == nil {
		_ = s.tx.Unanswered(sqltext.KeepsTx, s.watcher.Closed()) // the next statement reports it
	}
	return Status{
		InTx:         s.tx.Phase() != state.Idle,
		TxFailed:     s.tx.Refusal() != nil,
		TxIncidental: s.tx.Phase() == state.Incidental,
		HasState:     s.residue.HasState(),
		Closed:       closed || s.watcher.Doomed(),
		Writer:       !s.place.role.Replica && !s.place.deposed(&s.server),
	}
}

// Exec runs a statement and discards any rows. Arguments convert as they do in
// database/sql, and uint64 keeps its top bit.
func (s *Session) Exec(ctx context.Context, sql string, args ...any) (Result, error) {
	if err := s.begin(ctx, 0); err != nil {
		return Result{}, err
	}
	s.call.traced = s.connector.cfg.traceQuery(ctx, sql, args)
	result, err := s.exec(sql, args)
	if err = s.end(err); err != nil {
		return Result{}, err
	}
	return result, nil
}

// Query runs a statement and returns its rows, which the caller must close. Until
// then the session takes no other statement, unless ctx is from [WithCursor].
func (s *Session) Query(ctx context.Context, sql string, args ...any) (*Rows, error) {
	if err := s.begin(ctx, 0); err != nil {
		return nil, err
	}
	s.call.traced = s.connector.cfg.traceQuery(ctx, sql, args)
	if err := s.send(sql, args, streamRows); err != nil {
		return nil, s.end(s.conclude(err))
	}
	rows := openedRows(s)
	if rows.err != nil {
		return nil, rows.err
	}
	return rows, nil
}

// QueryRow runs a statement for its first row. The caller must call Scan on the
// result, which reports any error.
func (s *Session) QueryRow(ctx context.Context, sql string, args ...any) Row {
	rows, err := s.Query(ctx, sql, args...)
	return Row{rows, err}
}

// Prepare checks a statement with the server and caches it, and returns how many
// arguments it takes, or -1 if the server would not say. There is no need to call
// it before Exec or Query.
func (s *Session) Prepare(ctx context.Context, sql string) (params int, err error) {
	return s.prepare(ctx, sql, nil)
}

// Ping makes a round trip to the server.
func (s *Session) Ping(ctx context.Context) error {
	if err := s.begin(ctx, 0); err != nil {
		return err
	}
	return s.end(s.conclude(s.link.Exec(&wire.Request{Command: wire.ComPing})))
}

// justUsed is too short a time for anyone who waited for a connection's last use to
// have closed it since.
const justUsed = 20 * time.Microsecond

// Check is plumbing for pools. It tells whether a session that has been unused for idle
// still works. It looks at the socket, and makes a round trip only after a second of
// idleness; with checkConnLiveness=false it does neither.
func (s *Session) Check(ctx context.Context, idle time.Duration) error {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	if s.call.ctx != nil || !s.watcher.Settled() {
		if err := s.ready(ctx); err != nil {
			return err
		}
	}
	err := s.watcher.Closed()
	if err == nil && idle >= justUsed && s.mysql.CheckConnLiveness {
		if err = s.link.CheckIdle(); err == nil && idle >= link.PingAfter {
			err = link.Ping(ctx, s.link, s.history.quietPing(s.link, &s.server))
			s.heardAt = time.Now()
		}
	}
	if err != nil {
		s.link.Close()
	} else if idle >= link.PingAfter {
		s.cache.Tidy() // a sql.Stmt may have been closed meanwhile
	}
	return err
}

// closeGrace is how long a kill may take before the socket is closed ahead of it. Kills queue,
// and the connections that waited for them could fill the server.
const closeGrace = 25 * time.Millisecond

// Close closes the connection, and waits for any kill that is under way. The server rolls
// back what is open.
func (s *Session) Close() {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	if s.open.streamed != nil {
		s.open.streamed.Abort()
	}
	s.open.dropCursors()
	inside{s}.reportLoss(false)
	if !s.watcher.SettlesWithin(closeGrace) {
		s.link.Abort()
		_ = s.watcher.Wait(context.Background()) // which cannot end
	}
	s.link.Close()
	s.cache.Close()
}
