package pool

import (
	"slices"
	"time"
)

// tend starts the upkeep, unless it is running. It needs p.mu.
func (p *Pool[T]) tend() {
	if !p.tending && !p.closed {
		p.tending = true
		p.upkeep.Go(p.maintain)
	}
}

// maintain does the upkeep while there is something to keep, so that an empty pool which
// nobody closes leaves no goroutine behind.
func (p *Pool[T]) maintain() {
	ticker := time.NewTicker(p.upkeepInterval())
	defer ticker.Stop()
	for p.needsTending() {
		p.reportLeaks()
		p.sweep()
		p.sweepParked()
		p.fill()
		select {
		case <-ticker.C:
		case <-p.nudge:
		case <-p.life.Done():
			return
		}
	}
}

func (p *Pool[T]) needsTending() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tending = len(p.members) > 0 || p.cfg.MinConns > 0
	return p.tending
}

func (p *Pool[T]) upkeepInterval() time.Duration {
	interval := time.Second
	for _, d := range []time.Duration{p.cfg.MaxLifetime, p.cfg.MaxIdleTime, p.cfg.KeepAlive, p.cfg.LeakTimeout} {
		if d > 0 {
			interval = min(interval, d/4)
		}
	}
	return max(interval, 10*time.Millisecond)
}

func (p *Pool[T]) wakeUpkeep() {
	select {
	case p.nudge <- struct{}{}:
	default:
	}
}

type chore uint8

const (
	noChore chore = iota
	closeIt
	checkIt
)

// surplusIdleTime takes the place of MaxIdleTime for connections over MaxIdleConns.
const surplusIdleTime = 5 * time.Second

// idleLimit returns how long a connection may now go unused, or a negative
// duration for no limit. It needs p.mu.
func (p *Pool[T]) idleLimit() time.Duration {
	limit := p.cfg.MaxIdleTime
	if p.cfg.MaxIdleConns == 0 || 0 < limit && limit < surplusIdleTime {
		return limit
	}
	room := max(p.cfg.MaxIdleConns, 0)
	for m := range p.members {
		if !m.unused() {
			continue
		}
		if room--; room < 0 {
			return surplusIdleTime
		}
	}
	return limit
}

// choreFor needs p.mu.
func (p *Pool[T]) choreFor(m *member[T], now, idleLimit time.Duration) chore {
	switch {
	case m.state != idle:
		return noChore
	case p.overdue(m, now, idleLimit):
		return closeIt
	case p.cfg.Check != nil && p.cfg.KeepAlive > 0 && now-m.checkedAt >= p.cfg.KeepAlive:
		return checkIt
	}
	return noChore
}

// overdue tells whether an unused connection is to be closed. It needs p.mu.
func (p *Pool[T]) overdue(m *member[T], now, idleLimit time.Duration) bool {
	return p.obsolete(m, now) || idleLimit > 0 && now-m.usedAt >= idleLimit && len(p.members) > p.cfg.MinConns
}

func (p *Pool[T]) anyChore(now time.Duration) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	idleLimit := p.idleLimit()
	for m := range p.members {
		if p.choreFor(m, now, idleLimit) != noChore {
			return true
		}
	}
	return false
}

// sweep closes and checks idle connections. It has to take them all out of
// puddle for an instant, in which a caller would dial, so it looks first.
func (p *Pool[T]) sweep() {
	now := p.now()
	if !p.anyChore(now) {
		return
	}
	// Coldest first, so that the hottest ends up on top again.
	for _, res := range slices.Backward(p.store.AcquireAllIdle()) {
		m := res.Value()
		m.res = res
		p.mu.Lock()
		due := p.choreFor(m, now, p.idleLimit())
		p.mu.Unlock()
		switch {
		case due == closeIt:
			p.discard(m)
		case due == checkIt && p.trySlot():
			p.upkeep.Go(func() { p.shelve(m, p.cfg.Check(p.life, m.conn, now-m.checkedAt) == nil) })
		default:
			res.Release()
		}
	}
}

// sweepParked closes the overdue connections that are parked as idle. It cannot check the
// others, as their borrowers may come for them at any time.
func (p *Pool[T]) sweepParked() {
	for m := p.endOverdueLoan(); m != nil; m = p.endOverdueLoan() {
		p.discard(m)
		p.freeSlot()
	}
}

func (p *Pool[T]) endOverdueLoan() *member[T] {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, idleLimit := p.now(), p.idleLimit()
	for _, m := range p.parked {
		if m.asIdle && p.overdue(m, now, idleLimit) {
			p.endLoan(m)
			return m
		}
	}
	return nil
}

// fill opens a connection if the pool is under its minimum. Each success asks
// for another round; after a failure the next tick tries again.
func (p *Pool[T]) fill() {
	p.mu.Lock()
	short := !p.filling && len(p.members)+p.stat.Connecting < p.cfg.MinConns
	p.filling = p.filling || short
	p.mu.Unlock()
	if !short {
		return
	}
	p.upkeep.Go(func() {
		err := p.store.CreateResource(p.life)
		p.mu.Lock()
		p.filling = false
		p.mu.Unlock()
		if err == nil {
			p.wakeUpkeep()
		}
	})
}
