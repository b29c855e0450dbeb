package sqltext

import "strings"

// ReadsVariable tells whether sql reads a sequence's last value, or a user variable that it does
// not set itself.
func ReadsVariable(sql string) bool {
	l := lexer{sql: sql, enterVersioned: true}
	// into is set within the list that follows INTO.
	sets, into := l.peek().is("SET"), false
	assigned := make(map[string]bool)
	for prev, t := (token{}), l.next(); t.kind != end; prev, t = t, l.next() {
		switch {
		case t.is("LASTVAL"), t.is("CURRVAL"), t.is("VALUE") && prev.is("PREVIOUS"):
			return true
		case t.text != "@":
			into = t.is("INTO") || into && t.text == ","
		case l.peek().text == "@": // a system variable
			l.next()
		case prev.kind != symbol && strings.HasSuffix(sql[:l.pos-1], prev.text): // user@host
		default:
			name, next := strings.ToLower(l.qualified(l.next())), l.peek().text
			assigned[name] = assigned[name] || into || next == ":=" || sets && next == "=" && (prev.is("SET") || prev.text == ",")
		}
	}
	for _, isSet := range assigned {
		if !isSet {
			return true
		}
	}
	return false
}

// ReadsID tells whether sql asks for the last id that was generated.
func ReadsID(sql string) bool {
	l := lexer{sql: sql, enterVersioned: true}
	for prev, t := (token{}), l.next(); t.kind != end; prev, t = t, l.next() {
		isVariable := prev.text == "@" || prev.text == "."
		if isVariable && t.is("IDENTITY") || t.is("LAST_INSERT_ID") && (isVariable || l.upcoming(")", 2)) {
			return true
		}
	}
	return false
}
