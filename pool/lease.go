package pool

import "slices"

// Lease is the right to use one connection. It is a small value that may be
// copied. Once it has ended, its methods do nothing, even when the connection is
// lent again; the same holds for the zero Lease.
type Lease[T any] struct {
	member *member[T]
	loan   uint64
}

// lend fails if m was retired, or the pool closed, while m was being fetched.
func (p *Pool[T]) lend(m *member[T]) (Lease[T], bool) {
	var borrower []uintptr
	if p.cfg.LeakTimeout > 0 {
		borrower = callers()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || m.era != p.era {
		return Lease[T]{}, false
	}
	if borrower != nil {
		m.usedAt = p.now()
	}
	m.state, m.borrower = lent, borrower
	m.loan++
	p.stat.Acquires++
	return Lease[T]{m, m.loan}, true
}

// Conn returns the connection, which must not be used while the lease is parked
// or after it has ended.
func (l Lease[T]) Conn() (conn T) {
	if l.member != nil {
		conn = l.member.conn
	}
	return conn
}

// Release gives the connection back. It does not block: a dirty connection is
// reset in the background before anyone else gets it.
func (l Lease[T]) Release() {
	if l.end() {
		l.member.pool.takeBack(l.member)
	}
}

// Destroy has the connection closed in the background, and frees its place.
func (l Lease[T]) Destroy() {
	if l.end() {
		l.member.pool.discard(l.member)
		l.member.pool.freeSlot()
	}
}

// Park is plumbing for adapters such as package driver. It sets the connection aside for
// a borrower that may want this very one again. Rather than let another caller wait, the
// pool releases it.
func (l Lease[T]) Park() { l.park(false) }

// ParkAsIdle is plumbing for adapters. It is Park, except that the pool also ends the lease
// when it would close an idle connection.
func (l Lease[T]) ParkAsIdle() { l.park(true) }

func (l Lease[T]) park(asIdle bool) {
	wanted := false
	l.ifLive(func(p *Pool[T], m *member[T]) {
		if wanted = p.closed || p.queue.first != nil; wanted {
			p.endLoan(m)
		} else if m.state != parked {
			m.state, m.usedAt, p.parked = parked, p.now(), append(p.parked, m)
			m.asIdle = asIdle
		}
	})
	if wanted {
		l.member.pool.takeBack(l.member)
	}
}

// Resume is plumbing for adapters. It undoes Park, and returns false if the lease has ended meanwhile.
func (l Lease[T]) Resume() bool {
	return l.ifLive(func(p *Pool[T], m *member[T]) {
		p.unpark(m)
		m.state, m.usedAt = lent, p.now()
	})
}

// Expired is plumbing for adapters. It tells whether the connection is past its
// lifetime or is personal, and so will be closed when it is released.
func (l Lease[T]) Expired() bool {
	return l.member != nil && l.member.pool.spent(l.member, l.member.pool.now())
}

func (l Lease[T]) end() bool { return l.ifLive((*Pool[T]).endLoan) }

// ifLive calls f under the pool's lock, unless the lease has ended.
func (l Lease[T]) ifLive(f func(*Pool[T], *member[T])) bool {
	m := l.member
	if m == nil {
		return false
	}
	m.pool.mu.Lock()
	defer m.pool.mu.Unlock()
	if m.loan != l.loan {
		return false
	}
	f(m.pool, m)
	return true
}

// endLoan needs p.mu.
func (p *Pool[T]) endLoan(m *member[T]) {
	p.unpark(m)
	m.state, m.wasParked = resetting, m.state == parked
	m.loan++
}

// unpark needs p.mu.
func (p *Pool[T]) unpark(m *member[T]) {
	if m.state != parked {
		return
	}
	i := len(p.parked) - 1
	for p.parked[i] != m { // the latest to be parked is the likeliest to be resumed
		i--
	}
	p.parked = slices.Delete(p.parked, i, i+1)
}

// reclaimParked ends the lease that has been parked longest. It needs p.mu.
func (p *Pool[T]) reclaimParked() {
	m := p.parked[0]
	p.endLoan(m)
	go p.takeBack(m)
}

func (p *Pool[T]) takeBack(m *member[T]) {
	if p.cfg.Dirty == nil || !p.cfg.Dirty(m.conn) {
		p.shelve(m, true)
		return
	}
	go func() {
		ctx, cancel := withTimeout(p.life, p.cfg.ConnectTimeout, 0)
		defer cancel()
		p.shelve(m, p.cfg.Reset(ctx, m.conn) == nil)
	}()
}

// shelve makes m idle, or closes it, and frees its slot.
func (p *Pool[T]) shelve(m *member[T], healthy bool) {
	now := p.now()
	p.mu.Lock()
	switch m.checkedAt = now; {
	case m.state == idle: // a keepalive is not use
	case m.wasParked:
		m.state, m.checkedAt = idle, m.usedAt // nor is being parked
	default:
		m.state, m.usedAt = idle, now
	}
	keep := healthy && !p.obsolete(m, now)
	p.mu.Unlock()

	if keep {
		m.res.Release()
	} else {
		p.discard(m)
	}
	p.freeSlot()
}
