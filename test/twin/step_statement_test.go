package twin

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	x7driver "github.com/x7mysql/x7mysql/driver"
	"github.com/x7mysql/x7mysql/session"
)

// A statement is one call of Exec or Query.
type statement struct {
	text    string
	args    []any
	isQuery bool
}

func exec(text string, args ...any) statement  { return statement{text, args, false} }
func query(text string, args ...any) statement { return statement{text, args, true} }

func (s statement) run(r *run, on handle) {
	r.see(s.code(nameOf(on)), s.send(r.ctx, r, on, true))
}

// send returns the statement's outcome, with its types if they are wanted and comparable.
func (s statement) send(ctx context.Context, r *run, on handle, typed bool) string {
	if r.has(atLimit) && len(s.args) > 0 {
		typed = false // the server types a literal and a parameter differently
	}
	if r.has(interpolate) && slices.ContainsFunc(s.args, needsEscaping) {
		if typed = false; r.imitates(argumentsStayData) {
			stmt, err := on.PrepareContext(ctx, r.expand(s.text))
			if err != nil {
				return errorOutcome(err)
			}
			defer stmt.Close()
			on = boundTo{Stmt: stmt}
		}
	}
	if !s.isQuery {
		return execOutcome(on.ExecContext(ctx, r.expand(s.text), s.args...))
	}
	rows, err := on.QueryContext(ctx, r.expand(s.text), s.args...)
	return strings.ReplaceAll(queryOutcome(readResults(rows, err, typed)), r.Name, "$db")
}

func needsEscaping(arg any) bool {
	bytes, _ := arg.([]byte)
	text, _ := arg.(string)
	return strings.ContainsAny(text+string(bytes), `'"\`)
}

func (s statement) code(on string) string {
	return fmt.Sprintf("%s.%s(%s)", on, s.method(), strings.Join(append([]string{strconv.Quote(s.text)}, s.literals()...), ", "))
}

func (s statement) method() string {
	if s.isQuery {
		return "Query"
	}
	return "Exec"
}

func (s statement) literals() (literals []string) {
	for _, arg := range s.args {
		literal := fmt.Sprintf("%#v", arg)
		switch arg := arg.(type) {
		case nil:
			literal = "nil"
		case []byte:
			literal = fmt.Sprintf("[]byte(%q)", abridged(string(arg)))
		case float64, uint64:
			literal = fmt.Sprintf("%T(%[1]v)", arg)
		case time.Time:
			literal = arg.GoString()
		}
		literals = append(literals, literal)
	}
	return literals
}

// boundTo is a handle that runs a sql.Stmt, whatever text it is given.
type boundTo struct {
	*sql.Stmt
	handle
}

func (b boundTo) ExecContext(ctx context.Context, _ string, args ...any) (sql.Result, error) {
	return b.Stmt.ExecContext(ctx, args...)
}

func (b boundTo) QueryContext(ctx context.Context, _ string, args ...any) (*sql.Rows, error) {
	return b.Stmt.QueryContext(ctx, args...)
}

// repeated runs a statement often enough for a driver to treat it as a favourite.
type repeated struct {
	statement
	times int
}

func (s repeated) run(r *run, on handle) {
	r.steps(slices.Repeat([]step{s.statement}, s.times), on)
}

func (s repeated) code(on string) string {
	return fmt.Sprintf("for range %d { %s }", s.times, s.statement.code(on))
}

// diagnosed runs a statement, and then on a held connection one that asks about it.
type diagnosed struct{ cause, question statement }

func (s diagnosed) run(r *run, on handle) {
	if on == r.db {
		return
	}
	outcome := s.cause.send(r.ctx, r, on, true)
	r.see(s.cause.code(nameOf(on)), outcome)
	// A query that fails leaves the count of an earlier one, which may be another holder's or a login's.
	if !strings.Contains(s.question.text, "FOUND_ROWS") || strings.HasSuffix(outcome, errorOutcome(nil)) {
		r.steps([]step{s.question}, on)
	}
}

func (s diagnosed) code(on string) string { return s.cause.code(on) + "\n" + s.question.code(on) }

// guest runs a statement on the *sql.DB while a connection is held. The statement
// must touch nothing that the holder may have locked.
type guest struct{ statement }

func (s guest) run(r *run, on handle) {
	if on == r.db || r.limits.open != 1 {
		s.statement.run(r, r.db)
	}
}

func (s guest) code(string) string { return s.statement.code("db") }

// closedEarly reads one row of a long result.
type closedEarly struct{ text string }

func (s closedEarly) run(r *run, on handle) {
	r.allow(earlyClose)
	r.mayHaveKilled = true
	r.see(s.code(nameOf(on)), errorOutcome(func() error {
		rows, err := on.QueryContext(r.ctx, s.text)
		if err != nil {
			return err
		}
		defer rows.Close()
		if !rows.Next() {
			return rows.Err()
		}
		return rows.Close()
	}()))
}

func (s closedEarly) code(on string) string {
	return fmt.Sprintf("%s.QueryRow(%q).Scan(…)", on, s.text)
}

// prepared runs calls, which share a text, on one sql.Stmt. After the first call
// it runs the statements in between.
type prepared struct{ calls, between []statement }

func (s prepared) run(r *run, on handle) {
	stmt, err := on.PrepareContext(r.ctx, r.expand(s.calls[0].text))
	if r.see("Prepare", errorOutcome(err)); err != nil {
		return
	}
	for i, call := range s.calls {
		r.see(call.code("stmt"), call.send(r.ctx, r, boundTo{stmt, on}, true))
		if i == 0 {
			for _, other := range s.between {
				other.run(r, on)
			}
		}
	}
	r.see("stmt.Close()", errorOutcome(stmt.Close()))
}

func (s prepared) code(on string) string {
	lines := []string{fmt.Sprintf("stmt := %s.Prepare(%q)", on, s.calls[0].text)}
	for i, call := range s.calls {
		lines = append(lines, fmt.Sprintf("stmt.%s(%s)", call.method(), strings.Join(call.literals(), ", ")))
		if i == 0 {
			for _, other := range s.between {
				lines = append(lines, other.code(on))
			}
		}
	}
	return strings.Join(append(lines, "stmt.Close()"), "\n")
}

// inTurn opens many sql.Stmts and runs each, which must prepare nothing again.
type inTurn struct{ stmts int }

func (s inTurn) run(r *run, on handle) {
	if on == r.db && r.limits.idle == 0 {
		return // every call would connect
	}
	stmts := make([]*sql.Stmt, s.stmts)
	for i := range stmts {
		stmt, err := on.PrepareContext(r.ctx, fmt.Sprintf("SELECT ? + %d AS v", i))
		if !r.require("Prepare", err) {
			return
		}
		defer stmt.Close()
		stmts[i] = stmt
	}
	before := r.status(r.t, "Com_stmt_prepare")
	for i, stmt := range stmts {
		r.see(fmt.Sprintf("stmts[%d].Query(1)", i), query("", 1).send(r.ctx, r, boundTo{stmt, on}, true))
	}
	r.see("prepares while open statements ran", fmt.Sprint(r.status(r.t, "Com_stmt_prepare")-before))
}

func (s inTurn) code(on string) string {
	return fmt.Sprintf("for i := range %d { stmts[i] = %s.Prepare(\"SELECT ? + <i> AS v\") }\nfor _, stmt := range stmts { stmt.Query(1) }", s.stmts, on)
}

// batch is driver.SendBatch, which must equal its statements one by one on one connection.
type batch struct {
	statements []statement
	// badCallback has every callback return driver.ErrBadConn, as one may that uses another database.
	badCallback bool
}

func (s batch) run(r *run, on handle) {
	send := s.together
	if r.driver == theirs {
		send = s.oneByOne
	}
	for i, outcome := range send(r, on) {
		r.see(s.statements[i].code("batch"), outcome)
	}
}

func (s batch) oneByOne(r *run, on handle) (outcomes []string) {
	if on == r.db {
		conn, err := r.db.Conn(r.ctx)
		if !r.require("db.Conn", err) {
			return nil
		}
		defer conn.Close()
		on = conn
	}
	for _, st := range s.statements {
		outcome := st.send(r.ctx, r, on, false)
		if rows, ok := strings.CutSuffix(outcome, errorOutcome(nil)); ok && st.isQuery && s.badCallback {
			outcome = rows + errorOutcome(driver.ErrBadConn)
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes
}

func (s batch) together(r *run, on handle) (outcomes []string) {
	var b session.Batch
	queued, lines := make([]*session.Queued, len(s.statements)), make([][]string, len(s.statements))
	for i, st := range s.statements {
		if queued[i] = b.Queue(r.expand(st.text), st.args...); st.isQuery {
			queued[i].Rows(func(rows *session.Rows) (err error) {
				if lines[i], err = readRows(rows, rows.NumColumns(), false); err == nil && s.badCallback {
					return driver.ErrBadConn
				}
				return err
			})
		}
	}
	_ = x7driver.SendBatch(r.ctx, on, &b) // each statement has its own error
	for i, st := range s.statements {
		if result, err := queued[i].Result(); st.isQuery {
			outcomes = append(outcomes, strings.ReplaceAll(queryOutcome(lines[i], err), r.Name, "$db"))
		} else {
			outcomes = append(outcomes, execOutcome(result, err))
		}
	}
	return outcomes
}

func (s batch) code(on string) string {
	text := fmt.Sprintf("driver.SendBatch(%s, %s)", on, block(s.statements, "batch"))
	if s.badCallback {
		text += " // each query's callback returns driver.ErrBadConn"
	}
	return text
}
