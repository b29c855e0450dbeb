package control

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// farEnd stands in for a server, so that the clock can be a fake one.
type farEnd struct {
	full               atomic.Bool
	dials, open, kills atomic.Int64
	// refusals is how many kills find their thread in another account's code.
	refusals int64
}

type farLink struct {
	link.Link
	end *farEnd
}

func (l farLink) Exec(*wire.Request) error {
	if l.end.kills.Add(1) <= l.end.refusals {
		return &mysql.MySQLError{Number: 1095}
	}
	return nil
}

func (l farLink) Close()         { l.end.open.Add(-1) }
func (farLink) CheckIdle() error { return nil }
func (farLink) Err() error       { return nil }
func (farLink) Abort()           {}

func withConns(t *testing.T, test func(*testing.T, *Conns, *farEnd)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		end := new(farEnd)
		c, err := New(func(context.Context) (link.Link, server.Facts, error) {
			if end.dials.Add(1); end.full.Load() {
				return nil, server.Facts{}, &mysql.MySQLError{Number: 1040}
			}
			end.open.Add(1)
			return farLink{end: end}, server.Facts{}, nil
		})
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		test(t, c, end)
	})
}

func TestConnectionLeavesALimitedAccountSoonUnlessTheMonitorUsesIt(t *testing.T) {
	for _, c := range []struct {
		limited, monitored bool
		open               int64
	}{{false, false, 1}, {true, false, 0}, {true, true, 1}} {
		withConns(t, func(t *testing.T, conns *Conns, end *farEnd) {
			if c.monitored {
				if err := conns.Use(t.Context(), func(link.Link) error { return nil }); err != nil {
					t.Fatal(err)
				}
			}
			if err := conns.Kill(t.Context(), &server.Facts{ConnectedAt: time.Now(), LimitsConnections: c.limited}, Statement); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Second)
			if got := end.open.Load(); got != c.open {
				t.Errorf("%+v: %d connections are open", c, got)
			}
		})
	}
}

func TestKillThatIsRefusedIsRepeatedButNotForEver(t *testing.T) {
	for refusals, wantErr := range map[int64]bool{5: false, 1000: true} {
		withConns(t, func(t *testing.T, conns *Conns, end *farEnd) {
			end.refusals = refusals
			err := conns.Kill(t.Context(), &server.Facts{ConnectedAt: time.Now()}, Statement)
			if sent := end.kills.Load(); (err != nil) != wantErr || sent != min(refusals+1, 11) {
				t.Errorf("%d refusals: %d kills, %v", refusals, sent, err)
			}
			before := end.kills.Load()
			if _ = conns.Kill(t.Context(), &server.Facts{ConnectedAt: time.Now()}, Statement); end.kills.Load() != before+1 {
				t.Errorf("%d refusals: the next kill was repeated", refusals)
			}
		})
	}
}

func TestPursuitsShareTheirDialsAndOutliveClose(t *testing.T) {
	withConns(t, func(t *testing.T, conns *Conns, end *farEnd) {
		end.full.Store(true)
		for range 30 {
			conns.pursue(&server.Facts{ConnectedAt: time.Now()})
		}
		conns.Close()
		time.Sleep(time.Second)
		end.full.Store(false)
		time.Sleep(2 * pursueEvery)
		if kills, dials, open := end.kills.Load(), end.dials.Load(), end.open.Load(); kills != 30 || dials > 13 || open != 0 {
			t.Errorf("%d kills, %d dials, %d connections open", kills, dials, open)
		}
	})
}

func TestRestCallsOffOnlyTheDialOfAWithdrawnKill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var dialing atomic.Bool
		conns, err := New(func(ctx context.Context) (link.Link, server.Facts, error) {
			dialing.Store(true)
			defer dialing.Store(false)
			<-ctx.Done()
			return nil, server.Facts{}, ctx.Err()
		})
		if err != nil {
			t.Fatal(err)
		}
		defer conns.Close()
		dialsAfterRest := func() bool {
			synctest.Wait()
			conns.Rest()
			synctest.Wait()
			return dialing.Load()
		}
		for range 2 {
			ctx, withdraw := context.WithCancel(t.Context())
			killed := make(chan error)
			go func() { killed <- conns.Kill(ctx, &server.Facts{}, Statement) }()
			whileWanted := dialsAfterRest()
			withdraw()
			if err := <-killed; err != nil || !whileWanted || dialsAfterRest() {
				t.Errorf("got %v; dialing while wanted %t, and afterwards %t", err, whileWanted, dialing.Load())
			}
		}
	})
}
