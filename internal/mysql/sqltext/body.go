package sqltext

import "slices"

// bodyScan reads the rest of a statement for what its verb does not show.
type bodyScan struct {
	traits Traits
	verb   token
	// before holds the last four tokens, the latest first.
	before [4]token
	// depth counts the open parentheses. Bit n of listing is set while the clause at
	// depth n is an ORDER BY, a GROUP BY or the like.
	depth   uint
	listing uint64
	// Bit n of calling is set while the parentheses at depth n may hold a function's arguments.
	calling uint64
	// atKey is set where the next operand would start an item of such a clause.
	atKey bool
	// inValues is set from the VALUES of an INSERT to any ON DUPLICATE KEY UPDATE.
	inValues, pastValues bool
	// inQuery is set from the first SELECT. Before that, a definition runs no function.
	inQuery bool
	// releases is set by RELEASE_LOCK and its kin.
	releases, readsTables bool
	// hasExists is set from the first EXISTS.
	hasExists bool
}

func (l *lexer) body(traits Traits, verb token) Traits {
	b := bodyScan{traits: traits, verb: verb, before: [4]token{verb}}
	for t := l.next(); t.kind != end && t.text != ";"; t = l.next() {
		switch t.kind {
		case broken:
			b.traits |= State
		case word:
			b.word(t)
		case symbol:
			b.symbol(t, l)
		}
		b.atKey = t.is("BY") || t.text == "," && b.listing>>b.depth&1 != 0 || b.atKey && (t.text == "(" || t.text == "+")
		b.before = [4]token{t, b.before[0], b.before[1], b.before[2]}
	}
	if b.releases && !b.readsTables && b.traits.Has(Simple) && (verb.is("DO") || verb.is("SELECT")) {
		b.traits |= Tidies
	}
	if b.traits.Has(Calls) || b.inQuery && b.readsTables {
		b.traits &^= Tidies
	}
	if b.traits.Has(Calls | CountsRows) {
		b.traits &^= Stoppable // a count needs every row
	}
	if b.traits.Has(State) {
		b.traits &^= Reads | Stoppable | Simple
	}
	return b.traits
}

func (b *bodyScan) word(t token) {
	var buf keyword
	prev := b.before[0]
	switch string(buf.of(t)) {
	case "INTO":
		b.traits &^= Reads | Stoppable | Selects
	case "UPDATE", "DELETE", "SHARE":
		b.traits &^= Reads | Stoppable
		b.inValues, b.pastValues = false, true
		if !t.is("SHARE") && !prev.is("FOR") { // a row change can follow a WITH clause
			b.traits &^= Selects
		}
	case "NEXTVAL", "SETVAL":
		b.traits = b.traits&^Reads | Calls
	case "FOR":
		if prev.is("VALUE") { // NEXT VALUE FOR, or PREVIOUS VALUE FOR
			b.traits = b.traits&^Reads | Calls | Recalls
		}
	case "SQL_CALC_FOUND_ROWS":
		b.traits |= CountsRows
	case "LASTVAL", "CURRVAL":
		b.traits |= Recalls
	case "WARNING_COUNT", "ERROR_COUNT":
		if prev.text == "@" || prev.text == "." && b.before[2].text == "@" {
			b.traits |= Recalls | Unprepared
		}
	case "IDENTITY", "LAST_INSERT_ID", "LAST_GTID":
		if prev.text == "@" || prev.text == "." && b.before[2].text == "@" {
			b.traits |= Recalls
		}
	case "FROM", "TABLE":
		b.readsTables = true
		b.inQuery = b.inQuery || prev.text == "(" // TABLE t is a query too
	case "SELECT":
		b.inQuery = true
	case "EXISTS":
		b.hasExists = true
	case "ROWNUM":
		b.traits |= Drifts // MariaDB turns its first bound into a limit for good
	case "ST_DISTANCE", "REGEXP_INSTR":
		b.traits |= Drifts // on some servers, one NULL makes all their later results NULL
	case "BY":
		b.listing |= 1 << b.depth
	case "LIMIT":
		b.listing &^= 1 << b.depth
	case "VALUES", "VALUE":
		b.inValues = b.inValues || b.depth == 0 && !b.pastValues
	}
}

func (b *bodyScan) symbol(t token, l *lexer) {
	prev := b.before[0]
	switch t.text {
	case ":=":
		b.traits |= State
	case "@":
		if prev.text == "@" || l.peek().text == "@" {
			return // a system variable
		}
		// MySQL 8 fixes a user variable's type when the statement is prepared.
		b.traits |= Recalls | Drifts
		if prev.is("INTO") || b.verb.is("LOAD") {
			b.traits |= State
		}
	case "(":
		b.depth++
		b.listing &^= 1 << b.depth
		if b.calling &^= 1 << b.depth; prev.kind == name || prev.kind == word && !slices.ContainsFunc(beforeGroup, prev.is) {
			b.calling |= 1 << b.depth
		}
		b.call(l)
	case ")":
		b.calling &^= 1 << b.depth
		b.depth = max(b.depth, 1) - 1
	case "?":
		if b.atKey || b.depth >= 64 {
			b.traits |= Drifts // a number here names a column, and MariaDB keeps the first
		}
		if b.hasExists && b.depth > 0 && b.atRowCount() {
			b.traits |= Drifts // MariaDB rewrites the limit of an EXISTS by its first value
		}
		if !b.isBareOperand(l.peek()) {
			b.traits |= Computes
		}
		if b.traits.Has(PlainValues) && !b.isWholeValue(l.peek()) {
			b.traits &^= PlainValues
		}
	}
}

// atRowCount tells whether the next token is a count of rows to return or to skip.
func (b *bodyScan) atRowCount() bool {
	prev := b.before[0]
	return prev.is("LIMIT") || prev.is("OFFSET") || prev.is("FIRST") || prev.is("NEXT") || b.before[2].is("LIMIT")
}

var (
	beforeGroup   = []string{"IN", "VALUES", "VALUE", "WHERE", "AND", "OR", "NOT", "ON", "FROM", "JOIN", "EXISTS"}
	beforeOperand = []string{"LIKE", "BETWEEN", "AND", "LIMIT", "OFFSET"}
)

// isBareOperand tells whether the placeholder before next is only compared or assigned.
func (b *bodyScan) isBareOperand(next token) bool {
	prev := b.before[0]
	compared := prev.text == "=" || (prev.text == "<" || prev.text == ">") && b.before[1].text != prev.text
	listed := prev.text == "," || prev.text == "(" && slices.ContainsFunc(beforeGroup, b.before[1].is)
	last := next.kind != symbol || next.text == "," || next.text == ")" || next.text == ";"
	return b.calling == 0 && last && (compared || listed || slices.ContainsFunc(beforeOperand, prev.is))
}

func (b *bodyScan) isWholeValue(next token) bool {
	prev := b.before[0]
	return b.inValues && b.depth == 1 && (prev.text == "(" || prev.text == ",") && (next.text == ")" || next.text == ",")
}

// call follows an opening parenthesis, which may start the arguments of a function.
func (b *bodyScan) call(l *lexer) {
	callee := b.before[0]
	if callee.kind == name {
		callee = token{word, callee.text[1 : len(callee.text)-1]}
	}
	var buf keyword
	switch string(buf.of(callee)) {
	case "GET_LOCK":
		b.traits |= State | Locks
	case "RELEASE_LOCK", "RELEASE_ALL_LOCKS":
		b.traits, b.releases = b.traits&^Stoppable|Recalls, true
	case "IS_USED_LOCK", "IS_FREE_LOCK", "ROW_COUNT", "FOUND_ROWS":
		b.traits = b.traits&^Stoppable | Recalls
	case "LAST_INSERT_ID":
		if b.traits = b.traits&^Stoppable | Recalls; l.peek().text != ")" && (b.traits.Has(Selects) || b.verb.is("DO")) {
			b.traits |= State // a row change would report the id that it sets
		}
	default:
		if (b.inQuery || !b.verb.is("CREATE") && !b.verb.is("ALTER")) && mayCallStoredFunction(b.before) {
			b.traits |= Calls
		}
	}
}
