package catalog

import (
	"hash/maphash"
	"sync"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

const maxFirstUses = 16 << 10

var seed = maphash.MakeSeed()

// firstUses remembers when each set of names was first used together. A snapshot from before then
// cannot speak for them, as they may stand for something newer. It is safe for concurrent use.
type firstUses struct {
	mu     sync.Mutex
	byHash map[uint64]time.Time
}

// note takes in a use of names in database, and returns when the first was.
func (f *firstUses) note(database string, names sqltext.Names, at time.Time) time.Time {
	var hash maphash.Hash
	hash.SetSeed(seed)
	for _, group := range [...][]string{{database}, names.Qualifiers, names.All} {
		for _, name := range group {
			maphash.WriteComparable(&hash, name)
		}
	}
	key := hash.Sum64()

	f.mu.Lock()
	defer f.mu.Unlock()
	if first, known := f.byHash[key]; known {
		return first
	}
	if f.byHash == nil || len(f.byHash) >= maxFirstUses {
		f.byHash = make(map[uint64]time.Time)
	}
	f.byHash[key] = at
	return at
}
