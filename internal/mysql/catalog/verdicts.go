package catalog

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

const (
	// These bound the memory for the verdicts on texts.
	maxVerdicts = 4096
	maxTextKey  = 2 << 10
	// maxRenewals allows for a first snapshot, one with more databases, and the same from other sessions.
	maxRenewals = 4
	// patience is how long others wait for a snapshot. Its connection may have stalled.
	patience = 250 * time.Millisecond
	// restFactor spares the server. Each snapshot must be paid for with that many times its duration.
	restFactor = 10
)

// Statement is a text that has been run.
type Statement struct {
	SQL, Database string
	Writes        bool
}

// Verdicts tells which statements run no stored code, and so leave no state that their text does
// not show. It serves all the sessions of one address, and is safe for concurrent use.
type Verdicts struct {
	// SkipWrites has no write cleared, which spares the server a look at its triggers.
	SkipWrites bool

	// atFirst is the account's grants when it first connected. A session does not gain all that is
	// granted after its login, although SHOW GRANTS lists it.
	atFirst atomic.Pointer[[]string]
	current atomic.Pointer[judged]
	// taking is set while a snapshot is taken. It ends when that is no longer worth a wait.
	taking    atomic.Pointer[context.Context]
	firstUses firstUses
}

// judged is a snapshot, and the verdicts that have been drawn from it.
type judged struct {
	*snapshot
	// nextAt is when the server has rested enough for the next. Rest that was not needed counts
	// for up to a snapshot's life, so a few can follow each other at once.
	nextAt time.Time

	mu       sync.RWMutex
	verdicts map[Statement]bool
}

// Introduce must follow each login.
func (v *Verdicts) Introduce(l link.Link) {
	if v.SkipWrites || v.atFirst.Load() != nil {
		return
	}
	if lines, _ := server.Grants(l); l.Err() == nil {
		v.atFirst.CompareAndSwap(nil, &lines)
	}
}

// Clears tells whether the server's catalog shows that a statement, which had ended by the time
// ended, runs no stored code. It asks on l if it must, or says false if l is nil.
func (v *Verdicts) Clears(l link.Link, statement Statement, ended time.Time) bool {
	if v.SkipWrites && statement.Writes {
		return false
	}
	for renewals := 0; ; renewals++ {
		j := v.current.Load()
		if cleared, known := v.judge(j, statement, ended); known {
			return cleared
		}
		if renewals == maxRenewals || l == nil || l.Err() != nil || j != nil && time.Now().Before(j.nextAt) {
			return false
		}
		if v.renew(l, j, statement); v.current.Load() == j {
			return false
		}
	}
}

// ReadsOnlyTables tells whether a read names no view and no function, if that is known
// without asking the server.
func (v *Verdicts) ReadsOnlyTables(sql, database string) (only, known bool) {
	return v.judge(v.current.Load(), Statement{SQL: sql, Database: database}, time.Now())
}

// judge returns j's verdict on a statement that was used at the given time, unless that takes a
// newer snapshot. j may be nil.
func (v *Verdicts) judge(j *judged, statement Statement, used time.Time) (cleared, known bool) {
	if j == nil || !time.Now().Before(j.expiry) {
		return false, false
	}
	if cleared, known = j.recall(statement); known || j.failed {
		return cleared, true
	}
	if names, ok := sqltext.NamesIn(statement.SQL); ok {
		firstUse := v.firstUses.note(statement, used)
		if cleared, known = j.clears(statement, names); !known || cleared && j.begunAt.Before(firstUse) {
			return false, false
		}
	}
	j.remember(statement, cleared)
	return cleared, true
}

func (j *judged) recall(statement Statement) (cleared, known bool) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	cleared, known = j.verdicts[statement]
	return cleared, known
}

func (j *judged) remember(statement Statement, cleared bool) {
	if len(statement.SQL) > maxTextKey {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.verdicts) >= maxVerdicts {
		clear(j.verdicts)
	}
	j.verdicts[statement] = cleared
}

// renew replaces old with a snapshot that has its databases and the statement's, unless another
// session has done so or is doing so.
func (v *Verdicts) renew(l link.Link, old *judged, statement Statement) {
	taking, end := context.WithTimeout(context.Background(), patience)
	defer end()
	if !v.taking.CompareAndSwap(nil, &taking) {
		if other := v.taking.Load(); other != nil {
			<-(*other).Done()
		}
		return
	}
	defer v.taking.Store(nil)
	if v.current.Load() != old {
		return
	}
	names, _ := sqltext.NamesIn(statement.SQL)
	databases, rested := databasesOf(statement, names), time.Now().Add(-life)
	if old != nil && time.Now().Before(old.expiry) {
		databases = slices.AppendSeq(databases, maps.Keys(old.code))
	}
	if old != nil && old.nextAt.After(rested) {
		rested = old.nextAt
	}
	slices.Sort(databases)
	fresh := &judged{snapshot: takeSnapshot(l, slices.Compact(databases), v.atFirst.Load()), verdicts: make(map[Statement]bool)}
	fresh.nextAt = rested.Add(restFactor * time.Since(fresh.begunAt))
	v.current.CompareAndSwap(old, fresh)
}

// Forget drops all verdicts, as a definition may have changed. It also spoils a snapshot
// that is being taken.
func (v *Verdicts) Forget() { v.current.Store(&judged{snapshot: new(snapshot)}) }
