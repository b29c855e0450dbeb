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
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

const (
	// These bound the memory for the verdicts on texts.
	maxVerdicts = 4096
	maxTextKey  = 2 << 10
	maxDepth    = 4
	// patience is how long others wait for a snapshot. Its connection may have stalled.
	patience = 250 * time.Millisecond
)

// Statement is a text that has been run.
type Statement struct {
	SQL, Database string
	Writes        bool
}

// Verdict is how well it is known that a statement leaves no state. A greater one is better.
type Verdict uint8

const (
	// Suspect is a statement that may leave state, or about which nothing is known.
	Suspect Verdict = iota
	// Plausible is a write, or a read of a view, behind which the account sees nothing that leaves
	// state. It cannot always see the triggers, or read a view.
	Plausible
	// Proven is a read of plain tables.
	Proven
)

// Verdicts tells which statements leave no state in a session, for all the sessions of one
// address. It is safe for concurrent use.
type Verdicts struct {
	// SkipWrites makes every write Suspect, which spares the server a look at its triggers.
	SkipWrites bool

	current atomic.Pointer[judged]
	// taking is set while a snapshot is taken. It ends when that is no longer worth a wait.
	taking atomic.Pointer[context.Context]
}

// judged is a snapshot, and the verdicts that have been drawn from it.
type judged struct {
	*snapshot
	mu       sync.RWMutex
	verdicts map[Statement]Verdict
}

// On judges a statement. It asks the server on l if it must, or says Suspect if l is nil.
func (v *Verdicts) On(l link.Link, statement Statement) Verdict {
	if v.SkipWrites && statement.Writes {
		return Suspect
	}
	for range maxDepth + 2 {
		j := v.current.Load()
		var missing []string
		if j != nil && time.Now().Before(j.expiry) {
			var verdict Verdict
			if verdict, missing = j.judge(l, statement); len(missing) == 0 {
				return verdict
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
	return Suspect
}

// ReadsOnlyTables tells whether a read names no view and no function, if that is known
// without asking the server.
func (v *Verdicts) ReadsOnlyTables(sql, database string) (only, known bool) {
	j := v.current.Load()
	if j == nil || !time.Now().Before(j.expiry) {
		return false, false
	}
	verdict, missing := j.judge(nil, Statement{SQL: sql, Database: database})
	return verdict == Proven, len(missing) == 0
}

// judge returns a verdict, or the databases without which there can be none.
func (j *judged) judge(l link.Link, statement Statement) (verdict Verdict, missing []string) {
	j.mu.RLock()
	verdict, known := j.verdicts[statement]
	j.mu.RUnlock()
	if known || j.failed {
		return verdict, nil
	}
	if names, ok := sqltext.NamesIn(statement.SQL); ok {
		s := search{snapshot: j.snapshot, writes: statement.Writes}
		if verdict = s.follow(statement.Database, names, maxDepth); verdict != Suspect && len(s.missing) > 0 {
			return Suspect, s.missing
		}
	}
	// What looks like a call is of a built-in function, or of one that is newer than the snapshot.
	if verdict != Suspect && sqltext.Classify(statement.SQL, false).Has(sqltext.Calls) {
		if l == nil {
			return Suspect, nil
		}
		if !NamesOnlyTables(l, statement.SQL, statement.Database, false) {
			verdict = Suspect
		}
	}
	if len(statement.SQL) <= maxTextKey {
		j.mu.Lock()
		defer j.mu.Unlock()
		if len(j.verdicts) >= maxVerdicts {
			clear(j.verdicts)
		}
		j.verdicts[statement] = verdict
	}
	return verdict, nil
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
	fresh := &judged{snapshot: takeSnapshot(l, slices.Compact(more), !v.SkipWrites), verdicts: make(map[Statement]Verdict)}
	v.current.CompareAndSwap(old, fresh)
}

// Forget drops all verdicts, as a definition may have changed. It also spoils a snapshot
// that is being taken.
func (v *Verdicts) Forget() { v.current.Store(&judged{snapshot: new(snapshot)}) }
