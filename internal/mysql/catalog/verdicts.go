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

	// onlyTables lets no view pass, however harmless.
	onlyTables bool
}

// Verdicts tells which statements leave no state in a session, for all the sessions of one
// address. It is safe for concurrent use.
type Verdicts struct {
	// Strict takes nothing on trust: only a read of plain tables passes. Otherwise a
	// statement passes unless the account can see something behind it that may leave state.
	Strict bool

	current atomic.Pointer[judged]
	// taking is set while a snapshot is taken. It ends when that is no longer worth a wait.
	taking atomic.Pointer[context.Context]
}

// judged is a snapshot, and the verdicts that have been drawn from it.
type judged struct {
	*snapshot
	mu    sync.RWMutex
	clean map[Statement]bool
}

// Clean tells whether a statement leaves no state. It asks the server on l if it must, or
// says false if l is nil.
func (v *Verdicts) Clean(l link.Link, statement Statement) bool {
	if v.Strict && statement.Writes {
		return false // an account cannot always see the triggers
	}
	for range maxDepth + 2 {
		j := v.current.Load()
		var missing []string
		if j != nil && time.Now().Before(j.expiry) {
			var clean bool
			if clean, missing = v.judge(l, j, statement); len(missing) == 0 {
				return clean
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
	only, missing := v.judge(nil, j, Statement{SQL: sql, Database: database, onlyTables: true})
	return only, len(missing) == 0
}

// judge returns a verdict, or the databases without which there can be none.
func (v *Verdicts) judge(l link.Link, j *judged, statement Statement) (clean bool, missing []string) {
	j.mu.RLock()
	clean, known := j.clean[statement]
	j.mu.RUnlock()
	if known || j.failed {
		return clean, nil
	}
	if names, ok := sqltext.NamesIn(statement.SQL); ok {
		s, depth := search{snapshot: j.snapshot, writes: statement.Writes}, maxDepth
		if v.Strict || statement.onlyTables {
			depth = 0
		}
		if clean = s.findsNothing(statement.Database, names, depth); clean && len(s.missing) > 0 {
			return false, s.missing
		}
	}
	// What looks like a call is of a built-in function, or of one that is newer than the snapshot.
	if clean && sqltext.Classify(statement.SQL, false).Has(sqltext.Calls) {
		if l == nil {
			return false, nil
		}
		clean = NamesOnlyTables(l, statement.SQL, statement.Database, false)
	}
	if len(statement.SQL) <= maxTextKey {
		j.mu.Lock()
		defer j.mu.Unlock()
		if len(j.clean) >= maxVerdicts {
			clear(j.clean)
		}
		j.clean[statement] = clean
	}
	return clean, nil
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
	fresh := &judged{snapshot: takeSnapshot(l, slices.Compact(more), !v.Strict), clean: make(map[Statement]bool)}
	v.current.CompareAndSwap(old, fresh)
}

// Forget drops all verdicts, as a definition may have changed. It also spoils a snapshot
// that is being taken.
func (v *Verdicts) Forget() { v.current.Store(&judged{snapshot: new(snapshot)}) }
