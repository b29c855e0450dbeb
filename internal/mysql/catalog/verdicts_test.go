package catalog

import (
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// emptyCatalog stands in for a server, so that the clock can be a fake one.
type emptyCatalog struct {
	link.Link
	// Each query takes delay, and then loses the connection if breaks is set.
	delay   time.Duration
	breaks  bool
	queries int
}

func (c *emptyCatalog) Query(*wire.Request) error {
	c.queries++
	time.Sleep(c.delay)
	return c.Err()
}

func (c *emptyCatalog) Err() error {
	if c.breaks && c.queries > 0 {
		return io.ErrUnexpectedEOF
	}
	return nil
}

func (*emptyCatalog) Columns() []wire.Column              { return nil }
func (*emptyCatalog) Next(*wire.Row, int64) (bool, error) { return false, nil }
func (*emptyCatalog) Drain() error                        { return nil }

var plainRead = Statement{SQL: "SELECT a FROM t", Database: "shop"}

func TestOthersWaitOnlyForAQuickSnapshot(t *testing.T) {
	for delay, wantClean := range map[time.Duration]bool{patience / 2: true, time.Hour: false} {
		synctest.Test(t, func(t *testing.T) {
			v := Verdicts{SkipWrites: true}
			go v.Clears(&emptyCatalog{delay: delay}, plainRead, time.Now())
			synctest.Wait()
			start, other := time.Now(), new(emptyCatalog)
			for range 3 {
				if clean := v.Clears(other, plainRead, time.Now()); clean != wantClean || other.queries > 0 || time.Since(start) > patience {
					t.Errorf("beside a snapshot of %s: %t after %s and %d queries", delay, clean, time.Since(start), other.queries)
				}
			}
			time.Sleep(delay)
		})
	}
}

func TestSlowSnapshotIsNeitherTrustedLongerNorRepeatedSoon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := Verdicts{SkipWrites: true}
		slow := &emptyCatalog{delay: time.Minute}
		for _, step := range []struct {
			after   time.Duration
			clean   bool
			queries int
		}{{0, true, 1}, {life / 2, true, 1}, {life, false, 1}, {restFactor * slow.delay, true, 2}} {
			time.Sleep(step.after)
			if clean := v.Clears(slow, plainRead, time.Now()); clean != step.clean || slow.queries != step.queries {
				t.Errorf("got %t after %d queries, want %+v", clean, slow.queries, step)
			}
		}
	})
}

func TestNewNamesTakeASnapshotFromAfterTheirUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, server := Verdicts{SkipWrites: true}, &emptyCatalog{delay: time.Millisecond}
		for _, call := range []struct {
			texts   []string
			queries int
		}{
			{[]string{"SELECT a FROM t"}, 1},
			{[]string{"SELECT a FROM t", `SELECT b AS c, "d", 0xe FROM t t1`}, 1},
			{[]string{"SELECT a FROM u", "SELECT a FROM w", "SELECT t FROM a.t"}, 2},
			{[]string{"SELECT a(a) FROM t"}, 3},
		} {
			ended := time.Now()
			for _, sql := range call.texts {
				if !v.Clears(server, Statement{SQL: sql, Database: "shop"}, ended) || server.queries != call.queries {
					t.Errorf("%s: not cleared, or %d queries for %d", sql, server.queries, call.queries)
				}
			}
		}
		if _, known := v.ReadsOnlyTables("SELECT a FROM newest", "shop"); known {
			t.Error("an older snapshot speaks for a new name")
		}
	})
}

func TestEverNewNamesLeaveTheServerItsRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, server := Verdicts{SkipWrites: true}, &emptyCatalog{delay: 50 * time.Millisecond}
		const span = time.Minute
		for i, start := 0, time.Now(); time.Since(start) < span; i++ {
			time.Sleep(10 * time.Millisecond)
			v.Clears(server, Statement{SQL: fmt.Sprintf("SELECT a FROM t%d", i)}, time.Now())
		}
		if busy := time.Duration(server.queries) * server.delay; busy < span/restFactor || busy > (span+life)/restFactor+server.delay {
			t.Errorf("%s of snapshots in %s", busy, span)
		}
	})
}

func TestBrokenConnectionDoesNotHoldUpTheNextSnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := Verdicts{SkipWrites: true}
		if v.Clears(&emptyCatalog{breaks: true}, plainRead, time.Now()) || !v.Clears(new(emptyCatalog), plainRead, time.Now()) {
			t.Error("want no verdict from the broken connection, and one from the next")
		}
	})
}
