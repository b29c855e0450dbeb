package twin

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// A difference is a way in which x7mysql is meant to depart from go-sql-driver.
type difference int

const (
	cancelStops difference = iota
	killConnections
	connSurvives
	txFails
	outcomeUnknown
	statementCache
	textAtLimit
	argumentsStayData
	earlyClose
	connectionLingers
	fullServerQueues
	connectAsks
	busyIsHarmless
	errorsWrap
	readOnlyRetried
	loadIsWhole
)

// differences is the whole list, with those that no program can observe.
var differences = [...]struct{ name, text string }{
	cancelStops: {"A cancelled statement stops",
		"A statement that is cancelled or times out, also by readTimeout, is stopped on the server, and a CALL or a multi-statement request goes no further."},
	killConnections: {"Kills use extra connections",
		"Up to two extra connections carry kills, and close after 10 s unused."},
	connSurvives: {"A held connection survives a cancel",
		"A sql.Conn keeps working, with its state, after the cancel of a single statement, and nobody else sees that state once it is closed."},
	txFails: {"A failed transaction stays failed",
		"After a deadlock or a cancel in a transaction, later statements and Commit fail with mysqlerr.ErrTxFailed until Rollback."},
	outcomeUnknown: {"An unanswered commit says so",
		"A COMMIT that gets no answer is mysqlerr.ErrOutcomeUnknown."},
	statementCache: {"Statements stay prepared",
		"Each connection keeps a bounded cache of prepared statements, which is freed at the latest when it closes."},
	textAtLimit: {"The statement limit is no error",
		"At the server's max_prepared_stmt_count a statement is sent as text, where go-sql-driver fails with 1461, though not if that may round a FLOAT."},
	argumentsStayData: {"Interpolated arguments stay data",
		"With interpolateParams, no sql_mode or character set can make the server read an argument as SQL."},
	earlyClose: {"Closing rows may stop a read",
		"Rows.Close may kill a long read, on the server's proof that it writes nothing."},
	connectionLingers: {"A closed connection may linger",
		"A connection that database/sql closes may stay open for about a second, and pass to a new one if nobody could tell."},
	fullServerQueues: {"A full server makes callers wait",
		"At errors 1040, 1203 and 1226, callers wait their turn instead of failing."},
	connectAsks: {"Connecting asks and waits",
		"A new connection asks what is at the far end, its login has a time limit, and failed dials are spaced out."},
	busyIsHarmless: {"A busy connection is unharmed",
		"A statement sent while rows are open gives mysqlerr.ErrBusy, and the rows stay good."},
	errorsWrap: {"A broken connection names its cause",
		"Its error matches mysql.ErrInvalidConn with errors.Is, and not with ==."},
	readOnlyRetried: {"A refused write is retried",
		"A write that is refused by a server that has turned read-only is tried again on a new connection."},
	loadIsWhole: {"A failing reader loads nothing",
		"If the reader fails during LOAD DATA LOCAL, no row is loaded."},
}

// allow records that the comparison makes room for d, for a failure's report.
func (r *run) allow(d difference) {
	if r.mismatch == nil && !slices.Contains(r.allowed, d) {
		r.allowed = append(r.allowed, d)
	}
}

// imitates reports whether the run must bring d about by hand, as it is go-sql-driver's.
func (r *run) imitates(d difference) bool {
	r.allow(d)
	return r.driver == theirs
}

func TestTheManualListsExactlyTheDifferences(t *testing.T) {
	page, err := os.ReadFile("../../docs/migrating.md")
	if err != nil {
		t.Fatal(err)
	}
	listed := namesUnder("## Differences", string(page))
	for _, d := range differences {
		if i := slices.Index(listed, d.name); i >= 0 {
			listed = slices.Delete(listed, i, i+1)
		} else {
			t.Errorf("docs/migrating.md lacks %q: %s", d.name, d.text)
		}
	}
	for _, name := range listed {
		t.Errorf("docs/migrating.md lists %q, which is not an intended difference", name)
	}
}

// namesUnder returns a section's subheadings and the first cells of its tables' bodies.
func namesUnder(heading, page string) (names []string) {
	_, section, _ := strings.Cut(page, "\n"+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	inTableBody := false
	for line := range strings.Lines(section) {
		row, isRow := strings.CutPrefix(line, "|")
		cell, _, _ := strings.Cut(row, "|")
		if name, ok := strings.CutPrefix(line, "### "); ok {
			names = append(names, strings.TrimSpace(name))
		} else if isRow && inTableBody {
			names = append(names, strings.TrimSpace(cell))
		}
		inTableBody = isRow && (inTableBody || strings.Contains(cell, "---"))
	}
	return names
}
