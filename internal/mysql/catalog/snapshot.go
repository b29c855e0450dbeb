package catalog

import (
	"slices"
	"strings"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

const (
	// life is how long a snapshot is used, and so how long a definition that another client has
	// changed can go unseen.
	life = 10 * time.Second
	// restFactor spares a slow server. It rests that many times as long as a snapshot took.
	restFactor = 10
)

// snapshot is the stored code that the account could see in some databases at one time. Its
// keys are in lower case, which can only make it find too much. It is never modified.
type snapshot struct {
	// Between expiry and a later nextAt there is no snapshot, and so no verdict.
	expiry, nextAt time.Time
	// failed is set if the server would not tell.
	failed bool
	// exists lists every database, each with its spellings, and code those that were asked for.
	exists map[string][]string
	code   map[string]code
}

// code is the names in one database that set stored code off. Its text is not read, as it runs
// with its definer's rights, and can reach what the account cannot see.
type code struct {
	onUse map[string]bool
	// onWrite is nil if any write may, as the account cannot see all the triggers.
	onWrite map[string]bool
}

// takeSnapshot reads the databases. It looks for triggers only where the account is shown them
// all, both now and by its earlier grants, which may be nil.
func takeSnapshot(l link.Link, databases []string, earlier *[]string) *snapshot {
	start := time.Now()
	var now, before grants
	if earlier != nil {
		now = readGrants(l)
		before = grants{needless: now.needless, literal: now.literal, lines: *earlier}
	}
	hidesTriggers := func(database string) bool { return !now.showTriggersOf(database) || !before.showTriggersOf(database) }
	s := &snapshot{exists: make(map[string][]string), code: make(map[string]code)}
	rows, err := link.LookUp(l, "SELECT SCHEMA_NAME AS name FROM information_schema.SCHEMATA"+allRows)
	for _, row := range rows {
		folded := strings.ToLower(row["name"])
		s.exists[folded] = append(s.exists[folded], row["name"])
	}
	for _, database := range databases {
		if spellings := s.exists[database]; err == nil && spellings != nil {
			s.code[database], err = readCode(l, spellings, !slices.ContainsFunc(spellings, hidesTriggers))
		}
	}
	s.failed, s.nextAt = err != nil, time.Now().Add(restFactor*time.Since(start))
	if l.Err() == nil { // a broken connection says nothing of the next
		s.expiry = time.Now().Add(life)
	}
	return s
}

func readCode(l link.Link, database []string, withWrites bool) (c code, err error) {
	if c.onUse, err = readNames(l, database, views, functions, sequences); err != nil || !withWrites {
		return c, err
	}
	c.onWrite, _ = readNames(l, database, triggers, numbered) // without which reads can still be judged
	return c, l.Err()
}

func readNames(l link.Link, database []string, sources ...source) (map[string]bool, error) {
	names := make(map[string]bool)
	for _, from := range sources {
		rows, err := from.find(l, database, nil)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			names[strings.ToLower(row["name"])] = true
		}
	}
	return names, nil
}

// setsOff tells whether a statement with these names may run any of the code.
func (c code) setsOff(names sqltext.Names, writes bool) bool {
	// DEFAULT(column) draws from the column's sequence, as an insert does.
	writes = writes || slices.ContainsFunc(names.All, func(name string) bool { return strings.EqualFold(name, "DEFAULT") })
	return writes && c.onWrite == nil || slices.ContainsFunc(names.All, func(name string) bool {
		name = strings.ToLower(name)
		return c.onUse[name] || writes && c.onWrite[name]
	})
}

// clears tells whether a statement runs no stored code, or returns the databases that the snapshot
// would need to tell.
func (s *snapshot) clears(statement Statement) (cleared bool, missing []string) {
	names, ok := sqltext.NamesIn(statement.SQL)
	if !ok {
		return false, nil
	}
	for _, database := range append([]string{statement.Database}, names.Qualifiers...) {
		database = strings.ToLower(database)
		if c, taken := s.code[database]; taken && c.setsOff(names, statement.Writes) {
			return false, nil
		} else if !taken && s.exists[database] != nil {
			missing = append(missing, database)
		}
	}
	return missing == nil, missing
}
