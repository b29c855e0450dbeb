package pool

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/jackc/puddle/v2"
)

type state uint8

const (
	idle state = iota
	lent
	parked
	resetting
)

// member is a connection and what the pool knows about it. Times are on the
// pool's clock. Fields change under Pool.mu, except res.
type member[T any] struct {
	pool *Pool[T]
	conn T
	res  *puddle.Resource[*member[T]]

	era       context.Context // the pool's, when the dial began
	wantedAt  time.Duration   // the arrival of the Acquire that needed it
	openedAt  time.Duration
	expiresAt time.Duration
	usedAt    time.Duration // last lent, parked or returned
	checkedAt time.Duration // last returned or kept alive

	state state
	// asIdle is set if it is parked only until an idle connection would be closed.
	asIdle bool
	// wasParked is set if its last loan ended while it was parked.
	wasParked bool
	// loan changes whenever a lease begins or ends, which disarms stale leases.
	loan     uint64
	borrower []uintptr
}

// unused tells whether the limits on idle connections apply to m.
func (m *member[T]) unused() bool { return m.state == idle || m.state == parked && m.asIdle }

func (p *Pool[T]) construct(ctx context.Context) (*member[T], error) {
	p.mu.Lock()
	p.stat.Connecting++
	p.mu.Unlock()

	errand, ok := ctx.Value(errandKey{}).(errand)
	if !ok {
		errand.arrival = p.now()
	}
	ctx, cancel := errand.bound(ctx)
	defer cancel()
	m := &member[T]{pool: p, wantedAt: errand.arrival, expiresAt: math.MaxInt64}
	err := p.backoff.do(ctx, p.born.Add(errand.arrival), func() (failed bool, err error) {
		// A full server is up, and a dial that was called off says nothing of it.
		err = p.dial(ctx, m)
		return err != nil && !p.isFull(err) && !p.isPersonal() && !errors.Is(err, context.Canceled), err
	})

	p.mu.Lock()
	defer p.mu.Unlock()
	p.stat.Connecting--
	if err != nil {
		return nil, err
	}
	now := p.now()
	m.openedAt, m.usedAt, m.checkedAt = now, now, now
	if life := p.cfg.MaxLifetime; life > 0 && life < math.MaxInt64-now {
		m.expiresAt = now + life - rand.N(life/10+1)
	}
	p.stat.Connects++
	p.members[m] = struct{}{}
	p.widen()
	p.tend()
	return m, nil
}

func (p *Pool[T]) dial(ctx context.Context, m *member[T]) (err error) {
	p.mu.Lock()
	m.era = p.era
	p.mu.Unlock()

	bounded, cancel := withTimeout(ctx, p.cfg.ConnectTimeout, 0)
	defer cancel()
	if m.conn, err = p.cfg.Connect(bounded); err == nil {
		return nil
	}
	p.mu.Lock()
	p.stat.ConnectErrors++
	p.mu.Unlock()
	if bounded.Err() != nil && ctx.Err() == nil {
		return fmt.Errorf("not connected within %s: %w", p.cfg.ConnectTimeout, err)
	}
	return err
}

func (p *Pool[T]) destruct(m *member[T]) {
	p.forget(m)
	p.cfg.Close(m.conn)
}

func (p *Pool[T]) forget(m *member[T]) {
	p.mu.Lock()
	delete(p.members, m)
	p.room.leftAt = p.now()
	if len(p.members) == 0 {
		p.wakeUpkeep() // so that it can end
	}
	p.mu.Unlock()
}

// discard closes m in the background. Puddle counts it until then, so its
// replacement cannot take the server past MaxConns.
func (p *Pool[T]) discard(m *member[T]) {
	p.forget(m)
	m.res.Destroy()
	if p.cfg.MinConns > 0 {
		p.wakeUpkeep()
	}
}

// obsolete tells whether m must not be lent again. It needs p.mu.
func (p *Pool[T]) obsolete(m *member[T], now time.Duration) bool {
	return p.closed || m.era != p.era || p.spent(m, now)
}

// spent tells whether m is past its lifetime, or was good for one loan only.
func (p *Pool[T]) spent(m *member[T], now time.Duration) bool {
	return now >= m.expiresAt || p.isPersonal()
}

func (p *Pool[T]) isPersonal() bool { return p.cfg.Personal != nil && p.cfg.Personal() }
