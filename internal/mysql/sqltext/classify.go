package sqltext

import "strings"

// Classify returns the traits of sql, which may hold several statements.
// plainBackslash is the NO_BACKSLASH_ESCAPES mode.
func Classify(sql string, plainBackslash bool) Traits {
	l := lexer{sql: sql, plainBackslash: plainBackslash, enterVersioned: true}
	skipping := lexer{sql: sql, plainBackslash: plainBackslash}
	traits := l.request()
	// A server that skips a versioned comment may find another verb behind it.
	if hasVersioned(sql) && !skipping.request().Has(KeepsTx) {
		traits &^= read | Selects | PlainValues | Tidies
	}
	return traits
}

func hasVersioned(sql string) bool {
	return strings.Contains(sql, "/*!") || strings.Contains(sql, "/*M!")
}

// request reads all the statements.
func (l *lexer) request() Traits {
	all := l.statement()
	for l.peek().kind != end {
		next := l.statement()
		if all.Has(Begins) && next.Has(txControl) {
			all |= BeginsInside
		}
		for _, lastWins := range [...]Traits{txControl, AutocommitOn | AutocommitOff} {
			if next.Has(lastWins) {
				all &^= lastWins
			}
		}
		all = (all|next)&^(read|Selects|PlainValues|Tidies) | all&next&KeepsTx | Compound
	}
	return all
}

// statement reads up to and including the next semicolon.
func (l *lexer) statement() Traits {
	first := l.next()
	if first.kind == end || first.text == ";" {
		return KeepsTx
	}
	if first.is("SET") && l.peek().is("STATEMENT") {
		for first.kind != end && !first.is("FOR") {
			first = l.next()
		}
		first = l.next()
	}
	return l.body(l.verb(first), first)
}

// verb judges a statement by its first words.
func (l *lexer) verb(first token) Traits {
	var buf keyword
	switch string(buf.of(first)) {
	case "SELECT", "WITH", "VALUES", "TABLE":
		return read | Selects
	case "SHOW":
		if l.upcoming("WARNINGS", 5) || l.upcoming("ERRORS", 5) { // SHOW COUNT(*) WARNINGS
			return read | Tidies | Recalls | Unprepared
		}
		return read | Tidies
	case "DESCRIBE", "DESC", "EXPLAIN", "HELP":
		return read
	case "INSERT", "REPLACE":
		if l.upcoming("IGNORE", 2) {
			return rowChange | Inserts | Ignores | PlainValues
		}
		return rowChange | Inserts | PlainValues
	case "UPDATE", "DELETE", "DO":
		return rowChange
	case "SAVEPOINT", "RELEASE", "KILL", "SIGNAL":
		return KeepsTx
	case "ALTER", "RENAME", "GRANT", "REVOKE":
		return Defines
	case "TRUNCATE", "ANALYZE", "OPTIMIZE", "CHECK", "CHECKSUM", "REPAIR":
		return 0
	case "CREATE", "DROP":
		return l.definition(first)
	case "BEGIN":
		if next := l.peek(); next.kind == end || next.text == ";" || next.is("WORK") {
			return Begins
		}
	case "START":
		if l.peek().is("TRANSACTION") {
			return Begins
		}
	case "COMMIT":
		return l.txEnd(Commits)
	case "ROLLBACK":
		return l.txEnd(RollsBack)
	case "SET":
		return l.set() | Tidies
	case "USE":
		return State | Rebinds | Relocates | KeepsTx | Tidies
	case "CALL":
		return opaque
	case "LOCK", "HANDLER", "FLUSH":
		return State | Locks
	case "UNLOCK":
		return State | Tidies
	case "XA":
		if l.peek().is("ROLLBACK") {
			return State | RollsBack
		} else if l.peek().is("END") {
			return State | Tidies
		}
		return State | Locks
	case "GET":
		return State | KeepsTx | Recalls | Unprepared
	case "PREPARE", "DEALLOCATE":
		return State | KeepsTx | Unprepared | Tidies
	case "EXECUTE":
		return opaque | Rebinds | Relocates | Defines | Unprepared
	case "LOAD":
		return l.load()
	case "":
		if first.text == "(" {
			return read | Selects
		}
	}
	return opaque | Rebinds | Relocates | Defines
}

// upcoming tells whether want is among the next n tokens of this statement.
func (l *lexer) upcoming(want string, n int) bool {
	ahead := *l
	for t := ahead.next(); n > 0 && t.kind != end && t.text != ";"; t, n = ahead.next(), n-1 {
		if t.is(want) {
			return true
		}
	}
	return false
}

func (l *lexer) definition(verb token) Traits {
	switch {
	case verb.is("DROP") && l.upcoming("TEMPORARY", 1):
		return State | Rebinds | KeepsTx | Tidies
	case l.upcoming("TEMPORARY", 1), l.upcoming("OR", 1) && l.upcoming("TEMPORARY", 3): // OR REPLACE TEMPORARY
		if l.upcoming("SEQUENCE", 2) || l.upcoming("OR", 1) && l.upcoming("SEQUENCE", 4) {
			return State | Rebinds // which commits, although it is temporary
		}
		return State | Rebinds | KeepsTx
	case verb.is("DROP") && (l.upcoming("DATABASE", 1) || l.upcoming("SCHEMA", 1)):
		return State | Rebinds // it may be the current one
	}
	return Defines
}

func (l *lexer) txEnd(how Traits) Traits {
	switch {
	case l.upcoming("TO", 2):
		return KeepsTx
	case l.upcoming("CHAIN", 3) && !l.upcoming("NO", 3):
		return how | Begins
	}
	return how
}

// set reads ahead through the targets of a SET.
func (l *lexer) set() Traits {
	if l.upcoming("ROLE", 2) || l.upcoming("RESOURCE", 1) {
		return State | Rebinds | SetsRole
	}
	traits, ahead, mayCommit := State|KeepsTx, *l, false
	depth, inTarget, atStart := 0, true, true
	var buf keyword
	for t := ahead.next(); t.kind != end && t.text != ";"; t = ahead.next() {
		if atStart && t.text == "@" && ahead.peek().text != "@" {
			inTarget = false // a user variable, whatever its name
		} else if atStart {
			traits |= Rebinds
		}
		if t.kind == name {
			t = token{word, t.text[1 : len(t.text)-1]}
		}
		if inTarget {
			switch string(buf.of(t)) {
			case "AUTOCOMMIT":
				traits = traits&^(KeepsTx|AutocommitOn|AutocommitOff) | ahead.switchValue(AutocommitOn, AutocommitOff, 0)
			case "QUERY_CACHE_TYPE":
				traits |= ahead.switchValue(CachesResults, 0, CachesResults)
			case "GLOBAL", "PERSIST", "PERSIST_ONLY", "PASSWORD":
				mayCommit = true
			}
		}
		switch t.text {
		case "(":
			depth++
		case ")":
			depth--
		case "=", ":=":
			inTarget = false
		}
		atStart = depth == 0 && t.text == ","
		inTarget = inTarget || atStart
	}
	if mayCommit {
		return State | Rebinds | traits&CachesResults
	}
	return traits
}

// switchValue looks ahead at "= value", and returns the traits that go with it.
func (l *lexer) switchValue(on, off, unknown Traits) Traits {
	ahead := *l
	_, value, after := ahead.next(), ahead.next(), ahead.next()
	switch {
	case after.kind != end && after.text != ";" && after.text != ",":
		return unknown
	case value.is("1"), value.is("ON"), value.is("TRUE"), value.is("'ON'"):
		return on
	case value.is("0"), value.is("OFF"), value.is("FALSE"), value.is("'OFF'"):
		return off
	}
	return unknown
}

func (l *lexer) load() Traits {
	if l.upcoming("LOCAL", 3) {
		return KeepsTx | Uploads
	}
	if l.upcoming("INDEX", 1) {
		return 0
	}
	return KeepsTx
}
