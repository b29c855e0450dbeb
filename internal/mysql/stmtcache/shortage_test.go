package stmtcache

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestShortageEndsWithoutAskingTheServer(t *testing.T) {
	for _, limit := range []int{0, 16382} {
		synctest.Test(t, func(t *testing.T) {
			c := New(nil, 1, t.Name(), limit)
			defer c.Close()
			c.count(1)
			c.share.runShort()
			during := c.share.exceeded()
			time.Sleep(askAgainAfter)
			if after := c.share.exceeded(); !during || after {
				t.Errorf("limit %d: one statement is too many during a shortage: %t, and after it: %t", limit, during, after)
			}
		})
	}
}

func TestNextLoginBringsARaisedLimit(t *testing.T) {
	c := New(nil, 1, t.Name(), 200)
	defer c.Close()
	const inUse = 200
	c.count(firstAllowance + 1)
	c.HearCount(inUse, nil)
	before := c.share.exceeded()
	New(nil, 1, t.Name(), 100_000).Close()
	asks := c.WantsCount()
	if c.HearCount(inUse, nil); !before || !asks || c.share.exceeded() {
		t.Errorf("over its share before: %t; asks again: %t; over it after: %t", before, asks, c.share.exceeded())
	}
}
