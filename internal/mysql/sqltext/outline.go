package sqltext

import (
	"iter"
	"slices"
)

// role is what a name does in a statement.
type role uint8

const (
	verb role = iota
	table
	callee
)

// clause is where an outline is, at one depth of parentheses.
type clause struct {
	// reads is set by SELECT and DELETE, whose FROM names tables; that of TRIM does not.
	reads bool
	// listing is set while a comma leads to another table.
	listing bool
	// verbDue is set from a WITH to the verb that it leads up to.
	verbDue bool
}

// amongTables are the words after FOR in an index hint or a period, which end no list of tables.
var amongTables = []string{"JOIN", "ORDER", "GROUP", "SYSTEM_TIME"}

// outline yields a text's verbs, its tables and what it seems to call, in their order.
func (l *lexer) outline() iter.Seq2[role, string] {
	return func(yield func(role, string) bool) {
		var (
			upper     keyword
			here      clause
			outer     []clause
			wantVerb  = true
			wantTable bool
		)
		for t, more := l.next(), true; t.kind != end && more; t = l.next() {
			key := string(upper.of(t))
			switch {
			case t.text == ";":
				here, wantVerb, wantTable = clause{}, true, false
			case t.text == "(":
				outer, here = append(outer, here), clause{listing: wantTable}
			case t.text == ")" && len(outer) > 0:
				outer, here, wantTable = outer[:len(outer)-1], outer[len(outer)-1], false
			case t.text == ",":
				wantTable = here.listing
			case t.text == "{", wantTable && key == "OJ": // ODBC's outer join
			case !t.mayBeName():
				wantTable = false
			case key == "SELECT", wantVerb && t.kind == word, here.verbDue && (key == "UPDATE" || key == "DELETE"):
				more, wantVerb = yield(verb, t.text), false
				here = clause{reads: key == "SELECT" || key == "DELETE", listing: key == "UPDATE", verbDue: key == "WITH"}
				wantTable = key == "INSERT" || key == "REPLACE" || key == "UPDATE" || key == "CALL" || key == "TRUNCATE"
			case here.reads && (key == "FROM" || key == "USING" && l.peek().text != "("):
				wantTable, here.listing = true, true
			case key == "JOIN", key == "TABLE", key == "STRAIGHT_JOIN" && here.listing:
				wantTable = true
			case key == "FOR" && slices.ContainsFunc(amongTables, l.peek().is):
				l.next()
			case key == "WITH", key == "VALUES":
				wantTable, here.listing = false, false
			case wantTable && !isModifier(key):
				more, wantTable = yield(table, l.qualified(t)), false
			case endsTables(key):
				here.listing = false
			default:
				if name := l.qualified(t); l.peek().text == "(" {
					more = yield(callee, name)
				}
			}
		}
	}
}

// ObjectsIn returns the names in sql that stand where a table or a function does, as "t", "db.t"
// or "f(". It may miss some, and find others. Unlike NamesIn it leaves out values, columns and
// aliases, of which a program can have no end.
func ObjectsIn(sql string) (objects []string) {
	l := lexer{sql: sql, plainBackslash: true, enterVersioned: true}
	for role, name := range l.outline() {
		if role == callee {
			name += "("
		}
		if role != verb && len(objects) < maxNames {
			objects = insert(objects, name)
		}
	}
	return objects
}

// mayBeName is true of "text" too, as it is a name under ANSI_QUOTES.
func (t token) mayBeName() bool {
	return t.kind == word || t.kind == name || t.kind == literal && t.text[0] == '"'
}

// qualified returns the name that starts with t, with its database if it has one.
func (l *lexer) qualified(t token) string {
	ahead := *l
	if dot, second := ahead.next(), ahead.next(); dot.text == "." && second.mayBeName() {
		*l = ahead
		return t.text + "." + second.text
	}
	return t.text
}

func isModifier(key string) bool {
	switch key {
	case "INTO", "IGNORE", "LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IF", "NOT", "EXISTS", "LATERAL":
		return true
	}
	return false
}

func endsTables(key string) bool {
	switch key {
	case "WHERE", "SET", "GROUP", "HAVING", "WINDOW", "ORDER", "LIMIT", "INTO", "FOR", "UPDATE", "RETURNING":
		return true
	}
	return false
}
