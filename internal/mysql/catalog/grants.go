package catalog

import (
	"regexp"
	"slices"
	"strings"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
)

// grants is the lines of SHOW GRANTS. Most servers list a trigger only to an account that
// has the TRIGGER privilege, so an empty list of triggers proves nothing without them.
type grants []string

// readGrants returns none if the server will not tell.
func readGrants(l link.Link) (g grants) {
	rows, _ := link.LookUp(l, "SHOW GRANTS")
	for _, row := range rows {
		for _, line := range row {
			g = append(g, line)
		}
	}
	return g
}

// wideGrant matches a grant on whole databases. It captures the privileges and the databases.
var wideGrant = regexp.MustCompile("^GRANT ([A-Z_, ]+) ON (.+?)\\.\\* TO ")

// showTriggersOf tells whether the account has the TRIGGER privilege on all of a database.
func (g grants) showTriggersOf(database string) bool {
	var everywhere, revoked, given, withheld bool
	for _, line := range g {
		revoked = revoked || strings.HasPrefix(line, "REVOKE ")
		match := wideGrant.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		has := match[1] == "ALL PRIVILEGES" || slices.Contains(strings.Split(match[1], ", "), "TRIGGER")
		if match[2] == "*" {
			everywhere = everywhere || has
		} else if covers(strings.Trim(match[2], "`\""), database) {
			given, withheld = given || has, withheld || !has
		}
	}
	// Of several grants whose patterns cover a database, the server heeds only one.
	return everywhere && !revoked || given && !withheld
}

var likeToRegexp = strings.NewReplacer(`\\_`, "_", `\\%`, "%", `\\\\`, `\\`, "_", ".", "%", ".*")

// covers matches a database against a grant's pattern, which has the wildcards of LIKE.
func covers(pattern, database string) bool {
	matches, _ := regexp.MatchString("^(?s:"+likeToRegexp.Replace(regexp.QuoteMeta(pattern))+")$", database)
	return matches
}
