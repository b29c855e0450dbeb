package sqltext

// Diagnostics is a set of the things that a server remembers of the last statement.
type Diagnostics uint8

// These are ROW_COUNT(), FOUND_ROWS(), and the list of warnings and errors.
const (
	RowCount Diagnostics = 1 << iota
	FoundRows
	Warnings

	AllDiagnostics = RowCount | FoundRows | Warnings
)

// DiagnosticsRead returns what the first statement in sql reads of the one before it.
func DiagnosticsRead(sql string) (read Diagnostics) {
	l := lexer{sql: sql, enterVersioned: true}
	verb := l.next()
	switch {
	case verb.is("CREATE"), verb.is("ALTER"):
		return 0 // a definition runs later
	case verb.is("SHOW") && (l.upcoming("WARNINGS", 1) || l.upcoming("ERRORS", 1) || l.upcoming("COUNT", 1)):
		return Warnings
	case verb.is("GET"):
		read = Warnings
	}
	isVariable := false
	for before, t := verb, l.next(); t.kind != end && t.text != ";"; before, t = t, l.next() {
		switch {
		case t.is("ROW_COUNT") && (verb.is("GET") || l.callsBuiltIn(before)):
			read |= RowCount
		case t.is("FOUND_ROWS") && l.callsBuiltIn(before):
			read |= FoundRows
		case isVariable && (t.is("WARNING_COUNT") || t.is("ERROR_COUNT")):
			read |= Warnings
		}
		// The name follows @@, or @@session and a dot.
		isVariable = t.text == "@" && before.text == "@" || isVariable && (t.text == "." || l.peek().text == ".")
	}
	return read
}

// callsBuiltIn tells a function without arguments, whose name has just been read, from a
// table or a procedure of that name. before is the token before the name.
func (l *lexer) callsBuiltIn(before token) bool {
	ahead := *l
	opening, closing := ahead.next(), ahead.next()
	return opening.text == "(" && closing.text == ")" && before.text != "." && !before.is("INTO") && !before.is("CALL")
}
