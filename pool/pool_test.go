package pool_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/x7mysql/x7mysql/pool"
)

func TestWaitersAreServedInArrivalOrder(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 1}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		first := mustAcquire(t, p)
		var got, want []int
		var wg sync.WaitGroup
		for i := range 50 {
			want = append(want, i)
			wg.Go(func() {
				l := mustAcquire(t, p)
				got = append(got, i)
				l.Conn().dead.Store(i%7 == 0) // a dead connection costs nobody their turn
				l.Release()
			})
			synctest.Wait()
		}
		pass(time.Second)
		if s := p.Stat(); s.Waiters != 50 || s.InUse != 1 {
			t.Errorf("stat = %+v", s)
		}
		first.Release()
		wg.Wait()
		if !slices.Equal(got, want) {
			t.Errorf("order = %v", got)
		}
		if s := p.Stat(); s.Waiters != 0 || s.Waits != 50 || s.WaitTime != 50*time.Second || s.Acquires != 51 {
			t.Errorf("stat = %+v", s)
		}
	})
}

func TestWaiterWhoseTimeIsNearlyUpGoesToTheBack(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 1}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		first := mustAcquire(t, p)
		var got []int
		var wg sync.WaitGroup
		for i, seconds := range []int{10, 11, 12, 20} {
			wg.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), time.Duration(seconds)*time.Second)
				defer cancel()
				if l, err := p.Acquire(ctx); err == nil {
					got = append(got, i)
					l.Release()
				}
			})
			synctest.Wait()
		}
		pass(9 * time.Second)
		first.Release()
		if wg.Wait(); !slices.Equal(got, []int{2, 3, 0, 1}) {
			t.Errorf("order = %v", got)
		}
	})
}

func TestAcquireTimeoutNamesTheRemedy(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 2}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		defer mustAcquire(t, p).Release()
		defer mustAcquire(t, p).Release()
		start := time.Now()
		_, err := p.Acquire(t.Context())
		if _, ok := errors.AsType[*pool.TimeoutError](err); !ok || time.Since(start) != 30*time.Second {
			t.Fatalf("got %v after %s", err, time.Since(start))
		}
		for _, want := range []string{"2 of 2 in use", "pool_max_conns"} {
			if !strings.Contains(err.Error(), want) {
				t.Errorf("%q lacks %q", err, want)
			}
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := p.Acquire(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("with a deadline: %v", err)
		}
		if s := p.Stat(); s.Timeouts != 1 || s.Waiters != 0 {
			t.Errorf("stat = %+v", s)
		}
	})
}

func TestHungDialIsBounded(t *testing.T) {
	opts := pool.Options{MaxConns: 1, AcquireTimeout: time.Second, ConnectTimeout: 3 * time.Second}
	inBubble(t, opts, func(t *testing.T, p *fakePool, srv *fakeServer) {
		srv.hung.Store(true)
		if _, err := p.Acquire(t.Context()); err == nil || !strings.Contains(err.Error(), "1 still connecting") {
			t.Fatalf("got %v", err)
		}
		srv.hung.Store(false)
		pass(2 * time.Second)
		if s := p.Stat(); s.Connecting != 0 || s.ConnectErrors != 1 {
			t.Errorf("stat = %+v", s)
		}
		mustAcquire(t, p).Release()
	})
}

func TestCloseWakesWaitersAndWaitsForBorrowers(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 2}, func(t *testing.T, p *fakePool, srv *fakeServer) {
		held := mustAcquire(t, p)
		srv.hung.Store(true)
		errs := make(chan error)
		for range 3 { // one dials, two queue
			go func() { _, err := p.Acquire(t.Context()); errs <- err }()
		}
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := p.Close(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "1 connections still in use") {
			t.Errorf("Close: %v", err)
		}
		for range 3 {
			if err := <-errs; !errors.Is(err, pool.ErrClosed) {
				t.Errorf("waiter: %v", err)
			}
		}
		if _, err := p.Acquire(t.Context()); !errors.Is(err, pool.ErrClosed) || held.Conn().closed.Load() {
			t.Errorf("after Close: %v; borrowed connection closed: %t", err, held.Conn().closed.Load())
		}
		held.Release()
	})
}

func TestDownServerGetsNoDialStorm(t *testing.T) {
	inBubble(t, pool.Options{}, func(t *testing.T, p *fakePool, srv *fakeServer) {
		srv.down.Store(true)
		end := time.Now().Add(10 * time.Second)
		var wg sync.WaitGroup
		for range 200 {
			wg.Go(func() {
				for time.Now().Before(end) {
					start := time.Now()
					if _, err := p.Acquire(t.Context()); !errors.Is(err, errDown) || time.Since(start) > 1100*time.Millisecond {
						t.Errorf("got %v after %s", err, time.Since(start))
						return
					}
				}
			})
		}
		wg.Wait()
		if n := srv.dials.Load(); n > 32+50 {
			t.Errorf("%d dials in 10 s", n)
		}
		srv.down.Store(false)
		mustAcquire(t, p).Release() // no stale error once the server is back
	})
}

func TestMinimumIsKeptWarmAndTheRestReaped(t *testing.T) {
	inBubble(t, pool.Options{MinConns: 2, MaxIdleTime: time.Minute}, func(t *testing.T, p *fakePool, srv *fakeServer) {
		wantOpen := func(when string, n int) {
			t.Helper()
			if s := p.Stat(); s.Idle != n || srv.open.Load() != int64(n) {
				t.Errorf("%s: %+v, want %d idle", when, s, n)
			}
		}
		synctest.Wait()
		wantOpen("at the start", 2)
		mustAcquire(t, p).Destroy()
		synctest.Wait()
		wantOpen("after Destroy", 2)
		var leases []pool.Lease[*fakeConn]
		for range 5 {
			leases = append(leases, mustAcquire(t, p))
		}
		for _, l := range leases {
			l.Release()
		}
		pass(59 * time.Second)
		wantOpen("before the idle time", 5)
		pass(2 * time.Second)
		wantOpen("after it", 2)
	})
}

func TestLifetimesAreSpread(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 100, MinConns: 100, MaxLifetime: 100 * time.Second}, func(t *testing.T, p *fakePool, srv *fakeServer) {
		held := mustAcquire(t, p)
		pass(89 * time.Second)
		if n := srv.dials.Load(); n != 100 {
			t.Errorf("%d dials before any lifetime ended", n)
		}
		pass(6 * time.Second)
		if n := srv.dials.Load(); n < 110 || n > 190 {
			t.Errorf("%d dials halfway through the jitter", n)
		}
		pass(7 * time.Second)
		if n := srv.dials.Load(); n != 199 || held.Conn().closed.Load() {
			t.Errorf("%d dials; borrowed connection closed: %t", n, held.Conn().closed.Load())
		}
		held.Release()
		synctest.Wait()
		if !held.Conn().closed.Load() {
			t.Error("an expired connection was kept")
		}
	})
}

func TestKeepAliveAndCheck(t *testing.T) {
	inBubble(t, pool.Options{KeepAlive: 10 * time.Second, MaxIdleTime: time.Minute}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		a, b := mustAcquire(t, p), mustAcquire(t, p)
		a.Conn().dead.Store(true)
		a.Release()
		b.Release()
		pass(35 * time.Second)
		if !a.Conn().closed.Load() || b.Conn().checks.Load() != 3 {
			t.Errorf("dead one closed: %t; live one checked %d times", a.Conn().closed.Load(), b.Conn().checks.Load())
		}
		mustAcquire(t, p).Release()
		if idle := time.Duration(b.Conn().lastIdle.Load()); idle != 5*time.Second {
			t.Errorf("Check was told %s", idle)
		}
		pass(61 * time.Second)
		if !b.Conn().closed.Load() {
			t.Error("keepalives counted as use")
		}
	})
}

func TestDirtyConnectionIsResetOrClosed(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 1}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		l := mustAcquire(t, p)
		conn := l.Conn()
		conn.dirty.Store(true)
		l.Release()
		if l = mustAcquire(t, p); l.Conn() != conn || conn.resets.Load() != 1 {
			t.Errorf("got connection %d after %d resets", l.Conn().id, conn.resets.Load())
		}
		conn.dirty.Store(true)
		conn.dead.Store(true)
		l.Release()
		if l = mustAcquire(t, p); l.Conn() == conn {
			t.Error("a connection that failed its reset was lent")
		}
		l.Release()
	})
}

func TestEndedLeaseIsHarmless(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 1}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		old := mustAcquire(t, p)
		old.Release()
		defer mustAcquire(t, p).Release()
		for _, l := range []pool.Lease[*fakeConn]{old, {}} {
			l.Release()
			l.Destroy()
			l.Park()
			if l.Resume() || p.Stat().InUse != 1 {
				t.Errorf("stat = %+v", p.Stat())
			}
		}
	})
}

func TestParkedConnectionYieldsToAWaiter(t *testing.T) {
	inBubble(t, pool.Options{MaxConns: 1}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		a := mustAcquire(t, p)
		a.Conn().dirty.Store(true)
		a.Park()
		pass(time.Hour / 4)
		if p.Stat().Parked != 1 || !a.Resume() || !a.Conn().dirty.Load() {
			t.Fatal("lost a parked connection that nobody wanted")
		}
		a.Park()
		b := mustAcquire(t, p)
		if a.Resume() || b.Conn().dirty.Load() {
			t.Fatal("the waiter shares the connection, or got it dirty")
		}
		got := make(chan pool.Lease[*fakeConn])
		go func() { got <- mustAcquire(t, p) }()
		synctest.Wait()
		b.Park()
		(<-got).Park() // left for Close
	})
}

func TestConnectionParkedAsIdleIsClosedAsAnIdleOneIs(t *testing.T) {
	for name, options := range map[string]pool.Options{
		"idle time": {MaxIdleTime: 5 * time.Second}, "lifetime": {MaxLifetime: 5 * time.Second}, "surplus": {MaxIdleConns: -1},
	} {
		inBubble(t, options, func(t *testing.T, p *fakePool, _ *fakeServer) {
			asIdle, kept := mustAcquire(t, p), mustAcquire(t, p)
			asIdle.ParkAsIdle()
			kept.Park()
			pass(4 * time.Second)
			early := asIdle.Conn().closed.Load()
			pass(3 * time.Second)
			if early || !asIdle.Conn().closed.Load() || asIdle.Resume() || !kept.Resume() {
				t.Errorf("%s: closed early: %t; %+v", name, early, p.Stat())
			}
			kept.Release()
		})
	}
}

func TestRetire(t *testing.T) {
	inBubble(t, pool.Options{}, func(t *testing.T, p *fakePool, _ *fakeServer) {
		unused, held := mustAcquire(t, p), mustAcquire(t, p)
		unused.Release()
		p.Retire()
		synctest.Wait()
		if !unused.Conn().closed.Load() || held.Conn().closed.Load() {
			t.Error("want the idle connection closed and the borrowed one open")
		}
		held.Release()
		l := mustAcquire(t, p)
		defer l.Release()
		if l.Conn().id != 3 {
			t.Errorf("got retired connection %d", l.Conn().id)
		}
	})
}

func TestLeakIsReportedOnceWithItsStack(t *testing.T) {
	leaks := make(chan pool.Leak, 10)
	opts := pool.Options{LeakTimeout: time.Minute, OnLeak: func(l pool.Leak) { leaks <- l }}
	inBubble(t, opts, func(t *testing.T, p *fakePool, _ *fakeServer) {
		defer mustAcquire(t, p).Release()
		mustAcquire(t, p).Park()
		mustAcquire(t, p).Release()
		pass(5 * time.Minute)
	})
	if len(leaks) != 1 {
		t.Fatalf("%d reports", len(leaks))
	}
	if l := <-leaks; l.Held != time.Minute || !strings.Contains(strings.Split(l.Stack, "\n")[0], "mustAcquire") {
		t.Errorf("held %s by\n%s", l.Held, l.Stack)
	}
}

func TestBadConfigIsRefusedByName(t *testing.T) {
	for want, opts := range map[string]pool.Options{
		"pool_max_conns is -1": {MaxConns: -1},
		"pool_min_conns is 33": {MinConns: 33},
	} {
		if _, err := pool.New(new(fakeServer).config(opts)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAcquireAndReleaseDoNotAllocate(t *testing.T) {
	p, err := pool.New(new(fakeServer).config(pool.Options{}))
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(1000, func() { mustAcquire(t, p).Release() }); n != 0 {
		t.Errorf("%v allocations", n)
	}
	if err := p.Close(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestRandomUseNeverSharesOrLosesAConnection(t *testing.T) {
	opts := pool.Options{MaxConns: 4, MinConns: 2, MaxLifetime: 80 * time.Millisecond, KeepAlive: 5 * time.Millisecond}
	inBubble(t, opts, func(t *testing.T, p *fakePool, srv *fakeServer) {
		var wg sync.WaitGroup
		for seed := range uint64(16) {
			wg.Go(func() {
				r := rand.New(rand.NewPCG(seed, 1))
				for range 300 {
					ctx, cancel := context.WithTimeout(t.Context(), time.Duration(r.IntN(6))*time.Millisecond)
					l, err := p.Acquire(ctx)
					cancel()
					if err != nil {
						continue
					}
					c := l.Conn()
					if c.users.Add(1) != 1 || c.dirty.Load() || c.closed.Load() {
						t.Error("lent a shared, dirty or closed connection")
					}
					time.Sleep(time.Duration(r.IntN(2)) * time.Millisecond)
					c.dirty.Store(r.IntN(4) == 0)
					c.users.Add(-1)
					switch r.IntN(20) {
					case 0:
						l.Destroy()
					case 1:
						p.Retire()
					case 2, 3:
						l.Park()
						time.Sleep(time.Millisecond)
					}
					l.Release()
				}
			})
		}
		wg.Wait()
		for range 4 {
			defer mustAcquire(t, p).Release()
		}
		if n := srv.peak.Load(); n != 4 {
			t.Errorf("%d connections open at once", n)
		}
	})
}

func TestDialOutlivesItsCallerOnlyWhileItIsOfUse(t *testing.T) {
	giveUp := func(t *testing.T, p *fakePool) {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := p.Acquire(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Acquire: %v", err)
		}
	}
	wantDials := func(t *testing.T, p *fakePool, want int) {
		t.Helper()
		if synctest.Wait(); p.Stat().Connecting != want {
			t.Errorf("%d dials are under way, want %d", p.Stat().Connecting, want)
		}
	}
	inBubble(t, pool.Options{}, func(t *testing.T, p *fakePool, srv *fakeServer) {
		srv.hung.Store(true)
		giveUp(t, p)
		wantDials(t, p, 1)
		go giveUp(t, p)
		wantDials(t, p, 2)
		p.Retire()
		wantDials(t, p, 1)
		pass(time.Second)
		wantDials(t, p, 0)
	})
	inBubble(t, pool.Options{MaxConns: math.MaxInt32}, func(t *testing.T, p *fakePool, srv *fakeServer) {
		srv.hung.Store(true)
		giveUp(t, p)
		wantDials(t, p, 0)
	})
}
