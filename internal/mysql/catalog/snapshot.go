package catalog

import (
	"slices"
	"strings"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

// life is how long a snapshot is used, and so how long it can go unseen that another client has
// redefined a name that is in use.
const life = 10 * time.Second

// snapshot is the stored code that the account could see in some databases at one time. Its
// keys are in lower case, which can only make it find too much. It is never modified.
type snapshot struct {
	begunAt, expiry time.Time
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
	s := &snapshot{begunAt: time.Now(), exists: make(map[string][]string), code: make(map[string]code)}
	var now, before grants
	if earlier != nil {
		now = readGrants(l)
		before = grants{needless: now.needless, literal: now.literal, lines: *earlier}
	}
	hidesTriggers := func(database string) bool { return !now.showTriggersOf(database) || !before.showTriggersOf(database) }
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
	s.failed = err != nil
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

// clears tells whether a statement with these names runs no stored code, unless the snapshot lacks
// a database that it would need to tell.
func (s *snapshot) clears(statement Statement, names sqltext.Names) (cleared, known bool) {
	known = true
	for _, database := range databasesOf(statement, names) {
		if c, taken := s.code[database]; taken && c.setsOff(names, statement.Writes) {
			return false, true
		} else if !taken && s.exists[database] != nil {
			known = false
		}
	}
	return known, known
}

// databasesOf returns, in lower case, what may be a database that a statement uses.
func databasesOf(statement Statement, names sqltext.Names) []string {
	databases := append([]string{statement.Database}, names.Qualifiers...)
	for i, database := range databases {
		databases[i] = strings.ToLower(database)
	}
	return databases
}
