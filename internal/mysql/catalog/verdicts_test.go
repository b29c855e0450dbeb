package catalog

import (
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
			go v.Clears(&emptyCatalog{delay: delay}, plainRead)
			synctest.Wait()
			start, other := time.Now(), new(emptyCatalog)
			for range 3 {
				if clean := v.Clears(other, plainRead); clean != wantClean || other.queries > 0 || time.Since(start) > patience {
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
			if clean := v.Clears(slow, plainRead); clean != step.clean || slow.queries != step.queries {
				t.Errorf("got %t after %d queries, want %+v", clean, slow.queries, step)
			}
		}
	})
}

func TestBrokenConnectionDoesNotHoldUpTheNextSnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := Verdicts{SkipWrites: true}
		if v.Clears(&emptyCatalog{breaks: true}, plainRead) || !v.Clears(new(emptyCatalog), plainRead) {
			t.Error("want no verdict from the broken connection, and one from the next")
		}
	})
}
