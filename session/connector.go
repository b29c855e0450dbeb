package session

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/adapter"
	"github.com/x7mysql/x7mysql/internal/mysql/cancel"
	"github.com/x7mysql/x7mysql/internal/mysql/catalog"
	"github.com/x7mysql/x7mysql/internal/mysql/control"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/request"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
)

// Connector opens sessions to one server, for a caller that does its own pooling.
// It owns the connections on which their statements are killed, so close it after
// them. It is safe for concurrent use.
type Connector struct {
	cfg      Config
	policy   adapter.Policy
	dialer   link.Dialer
	hooks    link.Hooks
	address  server.Address
	control  *control.Conns
	verdicts catalog.Verdicts
}

// NewConnector checks cfg, and opens nothing. It has no use for Hosts and Pool.
func NewConnector(cfg Config) (*Connector, error) {
	if err := cfg.normalize(); err != nil {
		return nil, err
	}
	return newConnector(cfg, adapter.Policy{})
}

// newConnector takes a normalized cfg.
func newConnector(cfg Config, policy adapter.Policy) (_ *Connector, err error) {
	c := &Connector{cfg: cfg, policy: policy}
	c.dialer.DirectOnly, c.address.Proxy, c.verdicts.SkipWrites = cfg.DisableLocalFiles, cfg.Proxy, policy.Strict
	c.control, err = control.New(func(ctx context.Context) (link.Link, server.Facts, error) {
		mysqlCfg, err := c.beforeConnect(ctx)
		if err != nil {
			return nil, server.Facts{}, err
		}
		// Kills and probes do without the DSN's variables, such as sql_select_limit.
		mysqlCfg = mysqlCfg.Clone()
		mysqlCfg.Params = nil
		return c.dial(ctx, mysqlCfg)
	})
	return c, err
}

// Connect opens a session, which the caller must close.
func (c *Connector) Connect(ctx context.Context) (s *Session, err error) {
	done := c.cfg.trace(ctx, Op{Kind: OpConnect})
	defer func() { endTrace(done, err) }()
	s = &Session{connector: c}
	if s.mysql, err = c.beforeConnect(ctx); err != nil {
		return nil, err
	}
	if s.link, s.server, err = c.dial(ctx, s.mysql); err != nil {
		return nil, err
	}
	s.watcher = cancel.NewWatcher(s.link, c.killer(&s.server), s.inUse.RLocker())
	err = link.Within(ctx, s.link, func() error {
		c.verdicts.Introduce(s.link)
		s.tracked = server.Track(s.link, &s.server)
		return s.watcher.Closed()
	})
	s.cache = c.newCache(s)
	s.requests = request.Builder{
		Link: s.link, Cache: s.cache, Replaced: &s.history.replaced,
		Interpolate: s.mysql.InterpolateParams, MultiStatements: s.mysql.MultiStatements, Pipelined: s.pipelines(),
		KeepsWarnings: s.server.KeepsWarnings(),
	}
	if err == nil {
		err = c.setUp(ctx, s)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	if s.tracked {
		s.cache.ShedWhenIdle(&s.inUse)
	}
	return s, nil
}

func (c *Connector) newCache(s *Session) *stmtcache.Cache {
	cache := stmtcache.New(s.link, c.cfg.StatementCache, cmp.Or(s.server.Identity, s.mysql.Addr), s.server.MaxStatements)
	if !s.tracked { // any statement may run stored code that changes, unheard, what the others mean
		cache.KeepOnlyForPins()
	}
	if s.server.DerivesTypes() {
		cache.ExpectCoercion(s.link.Options().Times)
	}
	return cache
}

// Close closes the kill connections. Sessions that are still open keep working,
// but a cancelled call then costs them their connection.
func (c *Connector) Close() { c.control.Close() }

func (c *Connector) beforeConnect(ctx context.Context) (*mysql.Config, error) {
	if c.cfg.BeforeConnect == nil {
		return c.cfg.MySQL, nil
	}
	cfg := c.cfg.MySQL.Clone()
	if err := link.Guard(func() error { return c.cfg.BeforeConnect(c.hooks.Watch(ctx), cfg) }); err != nil {
		return nil, fmt.Errorf("BeforeConnect: %w", err)
	}
	return link.Normalize(cfg)
}

func (c *Connector) dial(ctx context.Context, cfg *mysql.Config) (l link.Link, facts server.Facts, err error) {
	err = link.Guard(func() (err error) {
		l, err = c.dialer.Dial(c.hooks.Watch(ctx), cfg)
		return err
	})
	if err != nil {
		return nil, facts, err
	}
	err = link.Within(ctx, l, func() (err error) {
		if cfg.MaxAllowedPacket <= 0 {
			if err := server.AdoptMaxPacket(l); err != nil {
				return err
			}
		}
		facts, err = c.address.Introduce(l)
		return err
	})
	if err != nil {
		l.Close()
		return nil, facts, err
	}
	return l, facts, nil
}

// killer returns how to stop the statements of a session, or nil. Behind a proxy that shares
// server connections, a kill could hit another client's statement.
func (c *Connector) killer(target *server.Facts) cancel.Kill {
	if c.cfg.DisableKill || !target.Genuine() || target.Identity == "" {
		return nil
	}
	return func(ctx context.Context, victim control.Victim) (err error) {
		done := c.cfg.trace(ctx, Op{Kind: OpCancel})
		defer func() { endTrace(done, err) }()
		return c.control.Kill(ctx, target, victim)
	}
}

// setUp follows a login or a reset. What AfterConnect does is not counted as state.
func (c *Connector) setUp(ctx context.Context, s *Session) error {
	s.link.TakeStateChange()
	s.tx = state.Tx{RollbackOnTimeout: s.server.RollbackOnTimeout, Exact: s.server.Genuine(), AutocommitOff: s.server.AutocommitOff}
	if status, seen := s.link.Status(); seen {
		s.tx.Observe(status)
	}
	s.residue, s.setUp = state.Residue{}, baseline{database: s.mysql.DBName}
	s.history = history{count: s.history.count, inherited: sqltext.AllDiagnostics}
	s.requests.Relocations, s.queryCacheInDoubt, s.heardAt = 0, false, time.Now()
	s.cache.SkipSelects(s.server.CachesResults)
	if c.cfg.AfterConnect == nil {
		return nil
	}
	if err := link.Guard(func() error { return c.cfg.AfterConnect(ctx, s) }); err != nil {
		return fmt.Errorf("AfterConnect: %w", err)
	}
	if phase := s.tx.Phase(); phase == state.Incidental { // autocommit is off, and it only read
		if err := s.rollback(ctx, ownRollback); err != nil {
			return err
		}
	}
	if s.tx.Phase() != state.Idle || s.open.streamed != nil || len(s.open.cursors) > 0 {
		return errors.New("AfterConnect left a transaction or rows open")
	}
	if s.residue.Seen(sqltext.Relocates) {
		var database sql.NullString
		if err := s.QueryRow(ctx, "SELECT DATABASE() LIMIT 1").Scan(&database); err != nil {
			return err
		}
		s.setUp.database = database.String
	}
	s.setUp.hasRole, s.residue = s.residue.Seen(sqltext.SetsRole), state.Residue{}
	return nil
}
