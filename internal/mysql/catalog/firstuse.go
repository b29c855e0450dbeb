package catalog

import (
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

const maxFirstUses = 64 << 10

var seed = maphash.MakeSeed()

// firstUses remembers when each table and function was first used. A snapshot from before then
// cannot speak for it, as it may be newer. It is safe for concurrent use.
type firstUses struct {
	mu     sync.Mutex
	byHash map[uint64]time.Time
}

// note takes in a run of a statement, and returns the latest first use of anything in it.
func (f *firstUses) note(statement Statement, at time.Time) (latest time.Time) {
	objects := sqltext.ObjectsIn(statement.SQL)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byHash == nil || len(f.byHash) >= maxFirstUses {
		f.byHash = make(map[uint64]time.Time)
	}
	for _, object := range objects {
		key := maphash.Comparable(seed, [...]string{statement.Database, object})
		first, known := f.byHash[key]
		if !known {
			first, f.byHash[key] = at, at
		}
		if first.After(latest) {
			latest = first
		}
	}
	return latest
}

// IsMissing reports an error that a name may have got by not existing yet. Its statement must not be
// judged, as that would pass for the first use of whatever comes to have the name.
func IsMissing(err error) bool {
	const noDatabase, tableDenied, noTable, noFunction, functionDenied, nameClash = 1049, 1142, 1146, 1305, 1370, 1630
	return err != nil && slices.Contains([]uint16{noDatabase, tableDenied, noTable, noFunction, functionDenied, nameClash}, mysqlerr.Number(err))
}
