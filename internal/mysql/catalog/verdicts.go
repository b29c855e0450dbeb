package catalog

import (
	"context"
	"maps"
	"slices"
	"strings"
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
	taking atomic.Pointer[context.Context]
}

// judged is a snapshot, and the verdicts that have been drawn from it.
type judged struct {
	*snapshot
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

// Clears tells whether the server's catalog shows that a statement runs no stored code. It asks
// on l if it must, or says false if l is nil.
func (v *Verdicts) Clears(l link.Link, statement Statement) bool {
	if v.SkipWrites && statement.Writes {
		return false
	}
	for range maxRenewals + 1 {
		j := v.current.Load()
		var missing []string
		if j != nil && time.Now().Before(j.expiry) {
			var cleared bool
			if cleared, missing = j.judge(l, statement); len(missing) == 0 {
				return cleared
			}
		} else if j != nil && time.Now().Before(j.nextAt) {
			break
		}
		if l == nil || l.Err() != nil {
			break
		}
		if v.renew(l, j, append(missing, strings.ToLower(statement.Database))); v.current.Load() == j {
			break
		}
	}
	return false
}

// ReadsOnlyTables tells whether a read names no view and no function, if that is known
// without asking the server.
func (v *Verdicts) ReadsOnlyTables(sql, database string) (only, known bool) {
	j := v.current.Load()
	if j == nil || !time.Now().Before(j.expiry) {
		return false, false
	}
	only, missing := j.judge(nil, Statement{SQL: sql, Database: database})
	return only, len(missing) == 0
}

// judge returns a verdict, or the databases without which there can be none.
func (j *judged) judge(l link.Link, statement Statement) (cleared bool, missing []string) {
	j.mu.RLock()
	cleared, known := j.verdicts[statement]
	j.mu.RUnlock()
	if known || j.failed {
		return cleared, nil
	}
	if cleared, missing = j.clears(statement); missing != nil {
		return false, missing
	}
	// What looks like a call is of a built-in function, or of one that is newer than the snapshot.
	if cleared && sqltext.Classify(statement.SQL, false).Has(sqltext.Calls) {
		if l == nil {
			return false, nil
		}
		cleared = NamesOnlyTables(l, statement.SQL, statement.Database, false)
	}
	if len(statement.SQL) <= maxTextKey {
		j.mu.Lock()
		defer j.mu.Unlock()
		if len(j.verdicts) >= maxVerdicts {
			clear(j.verdicts)
		}
		j.verdicts[statement] = cleared
	}
	return cleared, nil
}

// renew replaces old with a snapshot that has its databases and more, unless another
// session has done so or is doing so.
func (v *Verdicts) renew(l link.Link, old *judged, more []string) {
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
	if old != nil && time.Now().Before(old.expiry) {
		more = slices.AppendSeq(more, maps.Keys(old.code))
	}
	slices.Sort(more)
	fresh := &judged{snapshot: takeSnapshot(l, slices.Compact(more), v.atFirst.Load()), verdicts: make(map[Statement]bool)}
	v.current.CompareAndSwap(old, fresh)
}

// Forget drops all verdicts, as a definition may have changed. It also spoils a snapshot
// that is being taken.
func (v *Verdicts) Forget() { v.current.Store(&judged{snapshot: new(snapshot)}) }
