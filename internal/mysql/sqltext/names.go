package sqltext

import (
	"slices"
	"strings"
)

// maxNames bounds what one statement can make us ask the server.
const maxNames = 1000

// Names is everything in a text that could name a table, a view or a function. It has
// the keywords and the columns too, as only a parser could tell them apart.
type Names struct {
	// All and Qualifiers are sorted, and hold each name once. A qualifier stands before
	// a dot, and so may be a database.
	All, Qualifiers []string
}

// NamesIn returns the names in sql, or false if it cannot be sure of having them all.
func NamesIn(sql string) (names Names, ok bool) {
	if DependsOnMode(sql) {
		return Names{}, false
	}
	l := lexer{sql: sql, plainBackslash: true, enterVersioned: true}
	last, lastEnd := "", -1
	for t := l.next(); t.kind != end; t = l.next() {
		found := ""
		switch {
		case t.kind == broken, l.inVersioned && strings.Contains(t.text, "*/"):
			return Names{}, false
		case t.kind == word && strings.TrimLeft(t.text, "0123456789") != "":
			found = t.text
		case t.kind == name, t.kind == literal && t.text[0] == '"': // a name under ANSI_QUOTES
			if l.pos-len(t.text) == lastEnd {
				return Names{}, false // a doubled quote
			}
			found, lastEnd = t.text[1:len(t.text)-1], l.pos
		case t.text == "." && last != "":
			names.Qualifiers = insert(names.Qualifiers, last)
		}
		const longestName = 64 * 3
		if last = found; found != "" && len(found) <= longestName {
			if names.All = insert(names.All, found); len(names.All) > maxNames {
				return Names{}, false
			}
		} else {
			last = ""
		}
	}
	return names, true
}

func insert(sorted []string, name string) []string {
	if at, found := slices.BinarySearch(sorted, name); !found {
		return slices.Insert(sorted, at, name)
	}
	return sorted
}
