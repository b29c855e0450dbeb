package session

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/adapter"
	"github.com/x7mysql/x7mysql/internal/mysql/cluster"
	"github.com/x7mysql/x7mysql/internal/mysql/route"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/pool"
)

// Pool lends sessions, on one server or on several. One that comes back with a
// transaction or state is cleaned before anyone else gets it. It is safe for
// concurrent use.
type Pool struct {
	cfg Config
	// One of these is set.
	single  *host
	cluster *cluster.Cluster[*Session]
}

// Lease is a borrowed session.
type Lease = pool.Lease[*Session]

// NewPool returns a pool, which the caller must close. It does not block.
func NewPool(cfg Config) (*Pool, error) { return newPool(cfg, adapter.Policy{}) }

func newPool(cfg Config, policy adapter.Policy) (_ *Pool, err error) {
	if err := cfg.normalize(); err != nil {
		return nil, err
	}
	p := &Pool{cfg: cfg}
	if len(cfg.Hosts) == 0 {
		p.single, err = newHost(cfg, policy, cfg.MySQL.Addr, nil)
	} else {
		cfg.BeforeConnect, cfg.AfterConnect = cluster.MarkErrors(cfg.BeforeConnect), cluster.MarkErrors(cfg.AfterConnect)
		p.cluster, err = cluster.New(cluster.Config[*Session]{
			Addrs:          cfg.Hosts,
			MaxLag:         cfg.ReplicaMaxLag,
			AcquireTimeout: cmp.Or(cfg.Pool.AcquireTimeout, pool.DefaultAcquireTimeout),
			NewHost: func(addr string, demoted func()) (cluster.Host[*Session], error) {
				return newHost(cfg, policy, addr, demoted)
			},
		})
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// Acquire borrows a session on the writer, or on a replica if ctx is from
// [WithReplica]. It blocks while all are in use or, with several hosts, while none
// is writable. The caller must release the lease.
func (p *Pool) Acquire(ctx context.Context) (Lease, error) {
	done := p.cfg.trace(ctx, Op{Kind: OpAcquire})
	lease, err := p.acquire(ctx)
	endTrace(done, err)
	return lease, err
}

func (p *Pool) acquire(ctx context.Context) (Lease, error) {
	if timeout := p.cfg.limitsFor(ctx).ConnectTimeout; timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	if p.cluster != nil {
		return p.cluster.Acquire(ctx)
	}
	return p.single.Acquire(ctx, cluster.Role{})
}

// Do borrows a session, calls work on it, and releases it. If work fails before any
// statement can have run, on a dead connection or a demoted server, it is called again
// on another session.
func (p *Pool) Do(ctx context.Context, work func(*Session) error) error {
	var lease Lease
	defer func() { lease.Release() }()
	return p.Run(ctx, &lease, work)
}

// maxAttempts bounds how often Run tries work that keeps being refused.
const maxAttempts = 5

// Run is plumbing for adapters such as package driver; a program calls [Pool.Do]. It calls
// work on the session of *lease, and acquires one first if that is the zero Lease.
// Whatever the error, the caller must release *lease.
//
// A session with no transaction, state or open rows is replaced unless it is on the
// writer. It is also replaced, and work called again, if work fails before any
// statement can have run: on a demoted server, or on a dead connection that Run
// itself acquired. Work that has run out of time is not called again.
func (p *Pool) Run(ctx context.Context, lease *Lease, work func(*Session) error) error {
	if s := lease.Conn(); s != nil && (s.place.role.Replica || s.place.deposed(&s.server) || s.place.host.hasRetired(s)) {
		stays, err := staysOffWriter(ctx, s)
		if err != nil {
			return err
		}
		if !stays {
			lease.Release()
			*lease = Lease{}
		}
	}
	for attempt := 1; ; attempt++ {
		held := lease.Conn() != nil
		if !held {
			var err error
			if *lease, err = p.Acquire(ctx); err != nil {
				return err
			}
		}
		s := lease.Conn()
		replaceable, before := inside{s}.replaceable(), s.history.count
		err := work(s)
		if held && !s.place.demoted {
			return err // its borrower must hear that the connection is gone
		}
		outOfTime := err != nil && (ctx.Err() != nil || errors.Is(err, os.ErrDeadlineExceeded))
		if err == nil || !replaceable || s.history.count != before || attempt == maxAttempts || outOfTime || !p.blame(s) {
			return err
		}
		if s.place.role.Replica {
			ctx = route.ToReplica(ctx, false)
		}
		lease.Destroy()
		*lease = Lease{}
	}
}

const heldOnReplica = "the connection is held on a replica by a cursor or by session state"

var (
	errHeldOnReplica = errors.New(heldOnReplica + ", and this call is for the writer")
	errHeldBehind    = errors.New(heldOnReplica + ", and that has not reached the bookmark")
)

// staysOffWriter tells whether a session that is not on the writer holds something
// that its borrower would miss.
func staysOffWriter(ctx context.Context, s *Session) (bool, error) {
	phase := s.tx.Phase()
	switch {
	case !s.place.role.Replica:
		return !inside{s}.replaceable(), nil
	case phase != state.Idle && phase != state.Incidental || s.call.ctx != nil:
		return true, nil
	case !s.residue.HasState() && len(s.open.cursors) == 0:
		return false, nil // even in a transaction, if that is only because autocommit is off
	case !route.WantsReplica(ctx):
		// Not every replica would refuse a write: a Galera node, for one.
		return true, errHeldOnReplica
	case !s.place.host.CatchUp(ctx, s):
		return true, cmp.Or(ctx.Err(), errHeldBehind)
	}
	return true, nil
}

// blame tells whether another session may do better than s, and sees to it that
// the next one can be on another server.
func (p *Pool) blame(s *Session) bool {
	// A name that has moved may lead to the old server for a while. Asking it more
	// than once a second would only punish a program that writes to a replica.
	const askAgainAfter = time.Second
	if !s.place.demoted {
		return s.Status().Closed
	}
	s.place.host.noteDemotion(s)
	s.place.demoted = p.cluster != nil || s.server.Writable || time.Since(s.server.ConnectedAt) > askAgainAfter
	return s.place.demoted
}

func (p *Pool) hosts() []cluster.Host[*Session] {
	if p.cluster != nil {
		return p.cluster.Hosts()
	}
	return []cluster.Host[*Session]{p.single}
}

// Stat returns the pool's current figures, added up over its hosts.
func (p *Pool) Stat() (sum pool.Stat) {
	for _, h := range p.hosts() {
		s := h.Stat()
		sum.MaxConns += s.MaxConns
		sum.Open += s.Open
		sum.Idle += s.Idle
		sum.InUse += s.InUse
		sum.Parked += s.Parked
		sum.Resetting += s.Resetting
		sum.Connecting += s.Connecting
		sum.Waiters += s.Waiters
		sum.Acquires += s.Acquires
		sum.Waits += s.Waits
		sum.WaitTime += s.WaitTime
		sum.Timeouts += s.Timeouts
		sum.Connects += s.Connects
		sum.ConnectErrors += s.ConnectErrors
	}
	return sum
}

// Close wakes all waiters with pool.ErrClosed and waits for borrowed sessions. If
// ctx ends first, they are still closed when they come back.
func (p *Pool) Close(ctx context.Context) error {
	if p.cluster != nil {
		p.cluster.Stop()
	}
	hosts := p.hosts()
	errs := make([]error, len(hosts))
	var wg sync.WaitGroup
	for i, h := range hosts {
		wg.Go(func() { errs[i] = h.Close(ctx) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

// Config returns a copy of the pool's configuration.
func (p *Pool) Config() Config {
	cfg := p.cfg
	cfg.MySQL, cfg.Hosts = cfg.MySQL.Clone(), slices.Clone(cfg.Hosts)
	return cfg
}
