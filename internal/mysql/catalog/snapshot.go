package catalog

import (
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
	code   map[string]map[string][]code
}

// code is what a name sets off.
type code struct {
	// leavesState is set if its kind, or what the account can read of its body, shows state.
	leavesState bool
	onWrite     bool
	names       sqltext.Names
}

// takeSnapshot reads the databases. Triggers are left out unless withWrites is set.
func takeSnapshot(l link.Link, databases []string, withWrites bool) *snapshot {
	start := time.Now()
	s := &snapshot{exists: make(map[string][]string), code: make(map[string]map[string][]code)}
	rows, err := link.LookUp(l, "SELECT SCHEMA_NAME AS name FROM information_schema.SCHEMATA"+allRows)
	for _, row := range rows {
		folded := strings.ToLower(row["name"])
		s.exists[folded] = append(s.exists[folded], row["name"])
	}
	for _, database := range databases {
		if spellings := s.exists[database]; err == nil && spellings != nil {
			s.code[database], err = readCode(l, spellings, withWrites)
		}
	}
	s.failed, s.nextAt = err != nil, time.Now().Add(restFactor*time.Since(start))
	if l.Err() == nil { // a broken connection says nothing of the next
		s.expiry = time.Now().Add(life)
	}
	return s
}

func readCode(l link.Link, database []string, withWrites bool) (map[string][]code, error) {
	found := make(map[string][]code)
	sources := []source{views, functions, sequences}
	if withWrites {
		sources = append(sources, triggers)
	}
	for i := 0; i < len(sources); i++ {
		from := sources[i]
		rows, err := from.find(l, database, nil)
		if err != nil {
			return nil, err
		}
		if from == sequences && len(rows) > 0 && withWrites {
			sources = append(sources, numbered) // which is too slow to ask for without cause
		}
		for _, row := range rows {
			names, _ := sqltext.NamesIn(row["body"])
			name := strings.ToLower(row["name"])
			found[name] = append(found[name], code{
				leavesState: from.body == "" || sqltext.MayLeaveState(row["body"]),
				onWrite:     from == triggers || from == numbered,
				names:       names,
			})
		}
	}
	return found, nil
}

// search follows a statement's names through a snapshot.
type search struct {
	*snapshot
	writes bool
	// missing gathers the databases that the snapshot lacks.
	missing []string
}

// follow judges what names, met in database, lead to. It follows views and triggers to the
// given depth.
func (s *search) follow(database string, names sqltext.Names, depth int) Verdict {
	verdict := Proven
	if s.writes {
		verdict = Plausible
	}
	for _, in := range append([]string{database}, names.Qualifiers...) {
		in = strings.ToLower(in)
		byName, taken := s.code[in]
		if !taken && s.exists[in] != nil {
			s.missing = append(s.missing, in)
		}
		for _, name := range names.All {
			for _, c := range byName[strings.ToLower(name)] {
				if c.onWrite && !s.writes {
					continue
				}
				if c.leavesState || depth == 0 || s.follow(in, c.names, depth-1) == Suspect {
					return Suspect
				}
				verdict = Plausible
			}
		}
	}
	return verdict
}
