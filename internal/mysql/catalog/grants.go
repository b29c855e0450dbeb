package catalog

import (
	"regexp"
	"slices"
	"strings"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
)

// grants is what an account may see. Most servers list a trigger only to an account that has the
// TRIGGER privilege, so an empty list of triggers proves nothing by itself.
type grants struct {
	// needless is set if the server lists a table's triggers to all who can write to it.
	needless bool
	// literal is set if a grant's database has no wildcards, as with MySQL's partial_revokes.
	literal bool
	// lines are those of SHOW GRANTS.
	lines []string
}

// bodyless finds the releases of MariaDB that list a trigger to such an account, without its body.
var bodyless = source{"COLUMNS", "TABLE_SCHEMA", "TABLE_NAME",
	onMariaDB + " AND COLUMN_NAME = 'ACTION_STATEMENT' AND IS_NULLABLE = 'YES'"}

// readGrants returns none if the server will not tell.
func readGrants(l link.Link) (g grants) {
	if rows, _ := bodyless.find(l, []string{"information_schema"}, []string{"TRIGGERS"}); len(rows) > 0 {
		return grants{needless: true}
	}
	rows, _ := link.LookUp(l, "SHOW VARIABLES LIKE 'partial_revokes'")
	g.literal = len(rows) > 0 && rows[0]["Value"] != "OFF"
	g.lines, _ = server.Grants(l)
	return g
}

// wideGrant matches a grant on whole databases. It captures the privileges and the databases.
var wideGrant = regexp.MustCompile(`^GRANT ([A-Z_, ]+) ON (.+?)\.\* TO `)

// showTriggersOf tells whether the account is shown every trigger that it can set off in a database.
func (g grants) showTriggersOf(database string) bool {
	var everywhere, revoked, given, withheld bool
	for _, line := range g.lines {
		revoked = revoked || strings.HasPrefix(line, "REVOKE ")
		match := wideGrant.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		has := match[1] == "ALL PRIVILEGES" || slices.Contains(strings.Split(match[1], ", "), "TRIGGER")
		if match[2] == "*" {
			everywhere = everywhere || has
		} else if name := strings.Trim(match[2], "`\""); name == database || !g.literal && covers(name, database) {
			given, withheld = given || has, withheld || !has
		}
	}
	// Of several grants whose patterns cover a database, the server heeds only one.
	return g.needless || everywhere && !revoked || given && !withheld
}

var likeToRegexp = strings.NewReplacer(`\\_`, "_", `\\%`, "%", `\\\\`, `\\`, "_", ".", "%", ".*")

// covers matches a database against a grant's pattern, which has the wildcards of LIKE.
func covers(pattern, database string) bool {
	matches, _ := regexp.MatchString("^(?s:"+likeToRegexp.Replace(regexp.QuoteMeta(pattern))+")$", database)
	return matches
}
