package driver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/driver/internal/sharing"
	"github.com/x7mysql/x7mysql/internal/mysql/adapter"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/pool"
	"github.com/x7mysql/x7mysql/session"
)

var plumbing = adapter.Registered[session.Config, *session.Pool, *session.Session]()

// Config is a DSN in typed form.
type Config struct {
	session.Config
	// SessionReset resets a session as soon as database/sql takes its connection back,
	// unless it has only read plain tables. State then lasts only as long as a sql.Conn or
	// a sql.Tx.
	SessionReset bool
	// ShareReads lets quick reads that would have to wait for a session share the next free
	// one. It makes the pool managed.
	ShareReads bool
}

// managed tells whether the configuration asks for a pool of our own.
func (c *Config) managed() bool {
	o := c.Pool
	return len(c.Hosts) > 0 || c.ShareReads || o.MaxConns != 0 || o.MinConns != 0 || o.MaxIdleConns != 0 ||
		o.AcquireTimeout|o.MaxLifetime|o.MaxIdleTime|o.KeepAlive|o.LeakTimeout != 0
}

// Connector is a driver.Connector for sql.OpenDB.
type Connector struct {
	pool     *session.Pool
	ownsPool bool
	sharer   *sharing.Sharer // nil unless reads are shared
	// plain is set if database/sql is the pool, and ours only opens and closes sessions.
	plain bool
	// lingers is set if a plain pool may pass a closed connection's session on. go-sql-driver's
	// BeforeConnect hook rules that out, as its users can count on it to see each connection.
	lingers      bool
	sessionReset bool
	// lifetimeSet has a session expire even if that loses an idle handle its state.
	lifetimeSet bool
	// These two spare other pools the work.
	mayHaveReplicas, rejectReadOnly bool

	claims  *stmtcache.Claims
	handles atomic.Int64
	// reached is set once a server has accepted us.
	reached atomic.Bool
	// lentDriver is set once our Driver has been used to open other connections.
	lentDriver atomic.Bool
}

// NewConnector returns a connector, which is closed with the *sql.DB. It does not block.
//
// Unless cfg has several hosts or sets a limit or a time in Pool, database/sql is the pool,
// as it is for go-sql-driver.
func NewConnector(cfg Config) (*Connector, error) {
	if err := cfg.adoptParams(); err != nil {
		return nil, err
	}
	plain := !cfg.managed()
	p, err := plumbing.NewPool(cfg.Config, adapter.Policy{Plain: plain, Strict: plain || cfg.SessionReset})
	if err != nil {
		return nil, err
	}
	c := NewPoolConnector(p)
	c.ownsPool, c.plain, c.sessionReset = true, plain, cfg.SessionReset
	c.lingers = !link.HasBeforeConnect(cfg.MySQL)
	if cfg.ShareReads {
		c.sharer = sharing.New(p)
	}
	return c, nil
}

// NewPoolConnector returns a connector that borrows from p. Closing the *sql.DB
// leaves p open.
func NewPoolConnector(p *session.Pool) *Connector {
	cfg := p.Config()
	return &Connector{
		pool: p, claims: new(stmtcache.Claims),
		mayHaveReplicas: len(cfg.Hosts) > 0, rejectReadOnly: cfg.MySQL.RejectReadOnly, lifetimeSet: cfg.Pool.MaxLifetime > 0,
	}
}

// Connect implements driver.Connector. With a managed pool the connection takes its session
// on first use, except for the first, so that a wrong address or password shows here.
func (c *Connector) Connect(ctx context.Context) (driver.Conn, error) {
	direct := calledByDatabaseSQL()
	opened := &conn{handle: handle{connector: c, wrapped: !direct, seesIdle: direct}}
	c.handles.Add(1)
	if c.plain || !c.mayHaveReplicas && !c.reached.Load() && c.pool.Stat().Connects == 0 {
		var err error
		if opened.tenure.lease, err = c.pool.Acquire(ctx); err != nil {
			c.handleClosed(false)
			return nil, err
		}
		if !c.plain {
			opened.tenure.release()
		}
	}
	if !c.reached.Load() {
		c.reached.Store(true)
	}
	return opened, nil
}

// dispose takes the session of a handle that has no more use for it. In a plain pool it is
// closed at once, unless it is young and shows nothing that closing would free.
func (c *Connector) dispose(lease session.Lease) {
	if !c.plain {
		lease.Release()
		return
	}
	in := plumbing.Inside(lease.Conn())
	residue := in.Residue()
	switch {
	case !in.AtRest(), !c.lingers, lease.Expired(), c.handles.Load() <= 1,
		in.Tx().Phase() != state.Idle, residue.Seen(sqltext.Calls), residue.HasState(), residue.WasCutShort():
		closeSession(lease)
	default:
		lease.Release()
	}
}

// closeSession closes it now, so that SetMaxOpenConns holds on the server too. One that has a
// kill to wait for is closed in the background.
func closeSession(lease session.Lease) {
	if s := lease.Conn(); plumbing.Inside(s).AtRest() {
		s.Close()
	}
	lease.Destroy()
}

// handleClosed leaves the pool with nothing open after its last handle, if that may be the end of
// the sql.DB, because some wrappers do not pass Close on. A blind handle is one that IsValid never reached.
func (c *Connector) handleClosed(blind bool) {
	if c.handles.Add(-1) == 0 && (c.plain || c.ownsPool && (blind || closedWithDB())) {
		plumbing.Empty(c.pool)
	}
}

// Driver implements driver.Connector.
func (c *Connector) Driver() driver.Driver { return sqlDriver{c} }

// closeTimeout bounds the wait for kills and goodbyes.
const closeTimeout = 5 * time.Second

// Close is called by sql.DB.Close. Like that, it does not wait for connections that
// are in use: they are closed when they come back.
func (c *Connector) Close() error {
	if !c.ownsPool {
		return nil
	}
	patience := closeTimeout
	if c.handles.Load() > 0 {
		patience = 0
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if !c.plain {
		_ = c.pool.Close(ctx) // it goes on in the background
		return nil
	}
	// A plain connector stays usable, as go-sql-driver's does, and holds nothing when unused.
	select {
	case <-plumbing.Empty(c.pool):
	case <-ctx.Done():
	}
	return nil
}

// stat adds what database/sql knows to the figures of a plain pool.
func (c *Connector) stat(db *sql.DB) pool.Stat {
	stat := c.pool.Stat()
	if c.plain {
		theirs := db.Stats()
		stat.MaxConns = theirs.MaxOpenConnections
		stat.InUse = min(theirs.InUse, stat.InUse) // under some wrappers, only database/sql knows of an idle one
		stat.Idle, stat.Parked = stat.Open-stat.InUse-stat.Resetting, 0
		stat.Waits += theirs.WaitCount
		stat.WaitTime += theirs.WaitDuration
	}
	return stat
}
