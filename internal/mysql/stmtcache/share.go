package stmtcache

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// firstAllowance may be cached without asking a server that has the usual limit, and is the
	// least by which an allowance grows.
	firstAllowance = 32
	// blindAllowance is for a server that cannot be asked: an eighth of the usual limit.
	blindAllowance = 2048
	askAgainAfter  = 10 * time.Second
)

// share is this process's part of one server's max_prepared_stmt_count, a limit for all
// its clients together. It grows in steps, each after the server has said that they hold
// less than half, so any number of pools and processes leave the rest to others.
type share struct {
	server string
	// limit is the server's at the last login, or zero if that is unknown.
	limit atomic.Int64
	// These are guarded by shares. sheddable holds each cache's lock.
	caches    int
	sheddable map[*Cache]*sync.RWMutex

	held, allowed atomic.Int64
	// These are ages. Before quietUntil the server is not asked, before shortUntil nothing is
	// cached, and before roomUntil the server may yet free statements of ours.
	quietUntil, shortUntil, roomUntil atomic.Int64
	born                              time.Time
}

var shares = struct {
	sync.Mutex
	byServer map[string]*share
}{byServer: make(map[string]*share)}

func joinShare(server string, limit int) *share {
	shares.Lock()
	defer shares.Unlock()
	s := shares.byServer[server]
	if s == nil {
		s = &share{server: server, sheddable: make(map[*Cache]*sync.RWMutex), born: time.Now()}
		s.allowed.Store(blindAllowance)
		shares.byServer[server] = s
	}
	if limit > 0 && s.limit.Swap(int64(limit)) != int64(limit) {
		s.allowed.Store(s.least())
		s.quietUntil.Store(0)
	}
	s.caches++
	return s
}

func (s *share) age() int64 { return int64(time.Since(s.born)) }

func (s *share) leave(c *Cache) {
	shares.Lock()
	defer shares.Unlock()
	delete(s.sheddable, c)
	if s.caches--; s.caches == 0 {
		delete(shares.byServer, s.server)
	}
}

// least is what may be cached however many statements others hold.
func (s *share) least() int64 {
	if limit := s.limit.Load(); limit > 0 {
		return min(firstAllowance, limit/16)
	}
	return firstAllowance
}

func (s *share) exceeded() bool { return s.held.Load() > s.allowed.Load() || s.isShort() }

func (s *share) wantsCount() bool {
	return s.held.Load() >= s.allowed.Load() && s.limit.Load() > 0 && s.age() >= s.quietUntil.Load()
}

// hear takes in how many statements all the server's clients hold.
func (s *share) hear(inUse int) {
	held, room := s.held.Load(), s.limit.Load()/2-int64(inUse)
	if room <= 0 {
		s.quietUntil.Store(s.age() + int64(askAgainAfter))
	}
	// With no room, the allowance falls, though not below what a small program needs.
	s.allowed.Store(max(held+min(room, max(held/2, firstAllowance)), min(held, s.least())))
}
