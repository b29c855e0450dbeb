package session

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/adapter"
	"github.com/x7mysql/x7mysql/internal/mysql/cluster"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/topology"
	"github.com/x7mysql/x7mysql/pool"
)

// host is the pool of one server's sessions. It is a cluster.Host.
type host struct {
	connector *Connector
	sessions  *pool.Pool[*Session]
	// demoted is told that the server has refused a write. It is nil for a single host.
	demoted func()
	// deposed is set while the host is one of several and not their writer.
	deposed   atomic.Bool
	retiredAt atomic.Pointer[time.Time]

	mu   sync.Mutex
	open map[*Session]struct{}
	// emptied is closed while there is no session.
	emptied chan struct{}
}

// plainLifetime is the age up to which a session that database/sql has closed may pass to
// its next connection. That spares the server the churn of database/sql's defaults, and
// bounds how late SetConnMaxLifetime and its kin can take effect.
const plainLifetime = time.Second

// newHost takes a normalized cfg.
func newHost(cfg Config, policy adapter.Policy, addr string, demoted func()) (*host, error) {
	cfg.MySQL = cfg.MySQL.Clone()
	cfg.MySQL.Addr = addr
	connector, err := newConnector(cfg, policy)
	if err != nil {
		return nil, err
	}
	h := &host{connector: connector, demoted: demoted, open: make(map[*Session]struct{}), emptied: make(chan struct{})}
	close(h.emptied)
	options := cfg.Pool
	options.ConnectTimeout = cmp.Or(options.ConnectTimeout, max(cfg.MySQL.Timeout, 0))
	var personal func() bool
	if policy.Plain {
		personal = connector.hooks.Personal // as with go-sql-driver, which dials for each caller
		options.MaxConns, options.MaxLifetime, options.KeepAlive = math.MaxInt32, plainLifetime, -1
		options.ConnectTimeout = cmp.Or(options.ConnectTimeout, pool.DefaultAcquireTimeout)
		options.AcquireTimeout = max(options.ConnectTimeout+time.Second, pool.DefaultAcquireTimeout)
	}
	h.sessions, err = pool.New(pool.Config[*Session]{
		Options:  options,
		Connect:  h.connect,
		Full:     cluster.IsFull,
		Personal: personal,
		Close:    h.disconnect,
		Check:    h.check,
		Dirty:    h.takeBack,
		Reset:    h.clean,
	})
	if err != nil {
		return nil, err
	}
	return h, nil
}

func (h *host) Acquire(ctx context.Context, role cluster.Role) (Lease, error) {
	lease, err := h.sessions.Acquire(ctx)
	if err == nil {
		lease.Conn().place.role = role
	}
	return lease, err
}

func (h *host) connect(ctx context.Context) (*Session, error) {
	s, err := h.connector.Connect(ctx)
	if cluster.IsFull(err) && h.demoted == nil {
		h.connector.control.Rest() // an idle kill connection may be holding the last place
	}
	if err != nil {
		return nil, err
	}
	s.place.host = h
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.open[s] = struct{}{}; len(h.open) == 1 {
		h.emptied = make(chan struct{})
	}
	return s, nil
}

func (h *host) disconnect(s *Session) {
	s.Close()
	h.mu.Lock()
	defer h.mu.Unlock()
	if delete(h.open, s); len(h.open) > 0 {
		return
	}
	close(h.emptied)
	h.connector.control.Rest() // there is nothing left to kill, and the pool may never be closed
}

func (h *host) empty() <-chan struct{} {
	h.sessions.Retire()
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.emptied
}

// takeBack cuts a released session off from what its borrower still holds, and tells
// whether it needs cleaning. A plain pool leaves mere doubt to check, as the session
// may never be wanted, and a caller should not dial while one is on its way.
func (h *host) takeBack(s *Session) (dirty bool) {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	h.noteDemotion(s)
	s.open.detach()
	s.cache.UnpinAll()
	if h.connector.policy.Plain {
		return inside{s}.knownDirty()
	}
	return !inside{s}.IsClean()
}

var errRetired = errors.New("the session was retired")

// verify tells whether a session still works. It takes one unanswered ping for all the idle
// sessions, which would otherwise cost a timeout each.
func (h *host) verify(ctx context.Context, s *Session) error {
	if h.hasRetired(s) {
		return errRetired
	}
	err := s.Check(ctx, time.Since(s.heardAt))
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		h.Retire()
	}
	return err
}

// clean first verifies a session that has long been quiet, as a ping finds a dead one sooner.
func (h *host) clean(ctx context.Context, s *Session) error {
	if !h.connector.policy.Plain && (inside{s}).AtRest() && time.Since(s.heardAt) >= link.PingAfter {
		if err := h.verify(ctx, s); err != nil {
			return err
		}
	}
	return inside{s}.Clean(ctx)
}

// check has no use for the pool's idle time, which leaves out how long a borrower let the session rest.
func (h *host) check(ctx context.Context, s *Session, _ time.Duration) error {
	inside{s}.reportLoss(false) // before the end of ctx can close the connection
	err := h.verify(ctx, s)
	if err == nil && h.connector.policy.Plain && !(inside{s}).IsClean() {
		ctx, cancel := context.WithTimeout(ctx, plainLifetime)
		defer cancel()
		// A reset is cheaper than a login, and trusts no look at the catalog.
		if (inside{s}).CanReset() {
			return s.Reset(ctx)
		}
		return inside{s}.Clean(ctx)
	}
	return err
}

// noteDemotion passes on what s has found out, unless that is old news. A single host
// that has turned read-only is connected to again, as its name may now lead to its successor.
func (h *host) noteDemotion(s *Session) {
	switch {
	case !s.place.demoted || s.place.role.Replica || h.hasRetired(s):
	case h.demoted != nil:
		h.demoted()
	case s.server.Writable:
		h.Retire()
	}
}

func (h *host) hasRetired(s *Session) bool {
	at := h.retiredAt.Load()
	return at != nil && s.server.ConnectedAt.Before(*at)
}

func (h *host) Retire() {
	h.retiredAt.Store(new(time.Now()))
	h.sessions.Retire()
}

func (h *host) SetWriter(is bool) { h.deposed.Store(!is) }

func (h *host) Stat() pool.Stat { return h.sessions.Stat() }

// Probe borrows a kill connection, so that watching a host adds none of its own.
func (h *host) Probe(ctx context.Context) (report topology.Report, err error) {
	err = h.connector.control.Use(ctx, func(l link.Link) (err error) {
		report, err = topology.Probe(func(query string) (link.Rows, error) { return link.LookUp(l, query) })
		return err
	})
	return report, err
}

func (h *host) CatchUp(ctx context.Context, s *Session) bool {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	b := optionsOf(ctx).bookmark
	return b == nil || s.ready(ctx) == nil && b.await(ctx, s.link, &s.server, s.place.role.Galera, h.connector.cfg.ReplicaWait)
}

func (h *host) HangUp() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for s := range h.open {
		s.link.Abort()
	}
}

func (h *host) Close(ctx context.Context) error {
	if err := h.sessions.Close(ctx); err != nil {
		// Those still borrowed may need their kill connections.
		go func() { _ = h.Close(context.Background()) }()
		return err
	}
	h.connector.Close()
	return nil
}
