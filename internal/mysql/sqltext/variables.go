package sqltext

// ReadsVariable tells whether sql reads a user variable, or a sequence's last value, as opposed
// to only setting one.
func ReadsVariable(sql string) bool {
	l := lexer{sql: sql, enterVersioned: true}
	// into is set within the list that follows INTO.
	sets, into := l.peek().is("SET"), false
	for prev, t := (token{}), l.next(); t.kind != end; prev, t = t, l.next() {
		switch {
		case t.is("LASTVAL"), t.is("CURRVAL"), t.is("VALUE") && prev.is("PREVIOUS"):
			return true
		case t.text != "@":
			into = t.is("INTO") || into && t.text == ","
		case l.peek().text == "@": // a system variable
			l.next()
		default:
			l.qualified(l.next())
			next := l.peek().text
			if !into && next != ":=" && (!sets || next != "=" || !prev.is("SET") && prev.text != ",") {
				return true
			}
		}
	}
	return false
}
