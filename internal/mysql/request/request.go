// Package request turns a caller's statement into a wire.Request: it converts the
// arguments, chooses between text and a prepared statement, and prepares if need be.
package request

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

const (
	errSyntax         = 1064
	errUnknownHandler = 1243
	errNotPreparable  = 1295
	errTooManyStmts   = 1461
	errNeedsReprepare = 1615
)

// Builder makes one connection's requests, one at a time.
type Builder struct {
	Link  link.Link
	Cache *stmtcache.Cache
	// Replaced is told when an error that the caller never sees has replaced its diagnostics.
	Replaced *state.Replaced
	// These are go-sql-driver's interpolateParams and multiStatements.
	Interpolate, MultiStatements bool
	// Pipelined lets a new text be prepared and run in one round trip.
	Pipelined bool
	// KeepsWarnings is set if a warning can outlast the next statement, as on MariaDB.
	KeepsWarnings bool
	// Relocations counts the statements that may have changed the current database.
	Relocations int

	// These are reused from call to call.
	args    []driver.Value
	request wire.Request
}

// Plan is a statement on its way to becoming a request.
type Plan struct {
	SQL    string
	Traits sqltext.Traits
	// Long is set if an argument is sent ahead in pieces. Should that fail, the server
	// keeps the failure on the prepared statement for good.
	Long bool
	// Alone is set by the caller if no other request will be queued with this one.
	Alone bool
	// Afresh is set by the caller to do without the cache, as go-sql-driver does. A statement
	// that waits for DDL then waits in its prepare, and never runs if its caller gives up.
	Afresh bool
	// WantsRows is set by the caller if any rows will be read.
	WantsRows bool

	// AtLimit is set by Build if the statement goes as text only because the server is at its
	// max_prepared_stmt_count.
	AtLimit bool

	// guessed is set once the statement has been sent under a guessed id, and retried once it
	// has been prepared again. Neither happens twice.
	guessed, retried bool
	args             []driver.Value
	asText           bool
	// text is SQL with the arguments in it, once Ready has put them there.
	text     string
	pin      *stmtcache.Pin
	prepared *stmtcache.Statement
}

// Arguments returns args without the marker that may lead them: a bind.Prepared, or a
// *stmtcache.Pin.
func Arguments(args []any) []any {
	if len(args) > 0 {
		switch args[0].(type) {
		case bind.Prepared, *stmtcache.Pin:
			return args[1:]
		}
	}
	return args
}

// Classify returns the traits of sql, as this connection would read it.
func (b *Builder) Classify(sql string) sqltext.Traits {
	status, _ := b.Link.Status()
	plainBackslash := status.Has(wire.NoBackslashEscapes)
	traits := sqltext.Classify(sql, plainBackslash)
	// The flag can be wrong, and so hide a second statement in what seems a string.
	if b.MultiStatements && strings.Contains(sql, ";") && sqltext.DependsOnMode(sql) {
		if other := sqltext.Classify(sql, !plainBackslash); other.Has(sqltext.Compound) && !traits.Has(sqltext.Compound) {
			return other &^ (sqltext.Begins | sqltext.Commits | sqltext.RollsBack)
		}
	}
	return traits
}

// Plan converts a statement's arguments and finds out what it is, without I/O. The plan is
// good until the next call of Plan or Done.
func (b *Builder) Plan(p *Plan, sql string, marked []any) error {
	args := Arguments(marked)
	b.args = b.args[:0]
	*p = Plan{SQL: sql}
	long := wire.LongFrom(b.Link.Options().MaxAllowedPacket, len(args))
	for i, arg := range args {
		value, err := bind.Convert(arg)
		if err != nil {
			return fmt.Errorf("argument %d: %w", i+1, err)
		}
		b.args, p.Long = append(b.args, value), p.Long || bind.Size(value) >= long
	}
	p.args = b.args
	if len(args) < len(marked) {
		p.pin, _ = marked[0].(*stmtcache.Pin)
	} else {
		p.asText = len(args) == 0 || b.Interpolate
	}
	if p.pin != nil && p.pin.Params >= 0 && p.pin.Relocations != b.Relocations && !b.Cache.Holds(p.pin) {
		return &wire.LostError{Cause: errors.New("the statement is no longer prepared, and the database has changed since"), Unsent: true}
	}
	if !p.asText && b.find(p) {
		p.Traits = p.prepared.Traits
		return nil
	}
	p.Traits = b.Classify(sql)
	// These have no rows to gain by, and MySQL would refuse some.
	if len(args) == 0 && p.Traits.Has(sqltext.Begins|sqltext.Commits|sqltext.RollsBack|sqltext.Unprepared) {
		p.asText = true
	}
	return nil
}

func (b *Builder) find(p *Plan) bool {
	if p.pin != nil {
		p.prepared = b.Cache.Pinned(p.pin, p.args)
	} else {
		p.prepared = b.Cache.Find(p.SQL, p.args)
	}
	return p.prepared != nil
}

// Done lets go of the arguments.
func (b *Builder) Done() { clear(b.args) }

// Ready tells whether Build can do without a round trip.
func (b *Builder) Ready(p *Plan) bool {
	if p.asText && len(p.args) > 0 && !server.NeedsMode(p.SQL, p.args) {
		if text, ok := server.Interpolate(b.Link, p.SQL, p.Traits, p.args); ok {
			p.text, p.args = text, nil
		}
	}
	return p.prepared != nil || p.asText && len(p.args) == 0
}

// Build returns the request, which is good until the next call.
func (b *Builder) Build(p *Plan) (*wire.Request, error) {
	if p.asText {
		if b.buildText(p) {
			return &b.request, nil
		}
		p.asText = false
		b.find(p)
	}
	if p.Afresh && p.pin == nil {
		p.prepared = nil
	}
	if p.prepared == nil {
		if err := b.prepare(p); err != nil {
			return b.fallBackOnText(p, err)
		}
		switch {
		case p.pin != nil:
			b.Cache.Pin(p.pin, p.prepared)
			b.find(p)
		case p.Afresh:
			b.Cache.Discard(p.prepared)
		default:
			b.Cache.Keep(p.prepared, p.args)
			b.Cache.QueueEvicted(p.prepared)
		}
	}
	if p.Long && p.pin == nil {
		b.Cache.Discard(p.prepared)
	}
	return b.execute(p, false)
}

// fallBackOnText follows a prepare that has failed with err.
//
// Text rounds a FLOAT, which shows only once the statement has run. A read can then be refused,
// but the rows of a write could not be had again.
func (b *Builder) fallBackOnText(p *Plan, err error) (*wire.Request, error) {
	if mysqlerr.Number(err) == errSyntax && b.neededText(p) {
		return nil, fmt.Errorf("this request's arguments cannot safely be put into its text, so send its statements one at a time: %w", err)
	}
	p.AtLimit = mysqlerr.Number(err) == errTooManyStmts
	repeatable := p.Traits.Has(sqltext.Reads|sqltext.Selects) && !p.Traits.Has(sqltext.Calls|sqltext.Compound)
	if !cannotPrepare(err) || p.AtLimit && p.WantsRows && !repeatable || !b.buildText(p) {
		return nil, err
	}
	if p.AtLimit {
		if err := b.hideRefusal(p.SQL); err != nil {
			return nil, err
		}
	}
	return &b.request, nil
}

// neededText tells several statements, which no server prepares, that a backslash may have kept
// from being interpolated.
func (b *Builder) neededText(p *Plan) bool {
	several := b.MultiStatements && p.Traits.Has(sqltext.Compound) && strings.Contains(p.SQL, ";")
	return several && b.Interpolate && p.pin == nil && (sqltext.DependsOnMode(p.SQL) || bind.HasBackslash(p.args))
}

// prepare leaves the preparing to the request itself where a wrong guess can run nothing. Its
// error would still replace the counts that a statement may be about to read.
//
// No write is sent ahead, as its triggers may read those counts. Besides, a prepare can wait
// behind DDL for longer than its caller does, and what was sent behind it then still runs.
func (b *Builder) prepare(p *Plan) (err error) {
	const plainRead = sqltext.Simple | sqltext.Stoppable
	guessable := p.Traits&(plainRead|sqltext.Recalls) == plainRead
	if guessable && b.Pipelined && p.Alone && !p.Afresh && !p.guessed && !p.retried && !p.Long && p.pin == nil {
		if n, certain := sqltext.CountPlaceholders(p.SQL); certain && n == len(p.args) {
			if guess := b.Link.Pipe().Guess(n); guess != nil {
				p.prepared, p.guessed = b.Cache.Adopt(guess, p.SQL, p.Traits), true
				return nil
			}
		}
	}
	p.prepared, err = b.prepareNow(p.SQL, p.Traits)
	return err
}

// prepareNow waits for the server's answer.
func (b *Builder) prepareNow(sql string, traits sqltext.Traits) (*stmtcache.Statement, error) {
	prepared, err := b.Cache.Prepare(sql, traits)
	if err == nil && prepared.RefusedAtFirst {
		if err := b.hideRefusal(sql); err != nil {
			b.Cache.Discard(prepared)
			return nil, err
		}
	}
	return prepared, err
}

// hideRefusal follows a prepare that the statement limit has refused. It returns an error if sql
// cannot go ahead all the same, as it would read the diagnostics of that refusal.
func (b *Builder) hideRefusal(sql string) error {
	b.Replaced.Note(sqltext.RowCount|sqltext.Warnings, "met the server's max_prepared_stmt_count")
	return b.Replaced.Admit(sql)
}

// BuildCursor is Build with a statement outside the cache, since running it again would
// close its cursor. The caller must discard the statement, if there is one.
func (b *Builder) BuildCursor(p *Plan) (_ *wire.Request, _ *stmtcache.Statement, err error) {
	if p.prepared, err = b.prepareNow(p.SQL, p.Traits); err != nil {
		return nil, nil, err
	}
	request, err := b.execute(p, true)
	return request, p.prepared, err
}

func (b *Builder) buildText(p *Plan) (ok bool) {
	text := cmp.Or(p.text, p.SQL)
	if ok = len(p.args) == 0; !ok {
		text, ok = server.Interpolate(b.Link, p.SQL, p.Traits, p.args)
	}
	b.request = wire.Request{SQL: text, MayUpload: p.Traits.Has(sqltext.Uploads)}
	return ok
}

func (b *Builder) execute(p *Plan, cursor bool) (*wire.Request, error) {
	if want := p.prepared.Prepared.NumInput(); want != len(p.args) {
		// database/sql's words, which programs may match.
		return nil, fmt.Errorf("sql: expected %d arguments, got %d", want, len(p.args))
	}
	b.request = wire.Request{SQL: p.SQL, Statement: p.prepared.Prepared, Args: p.args, Cursor: cursor, MayUpload: p.Traits.Has(sqltext.Uploads)}
	return &b.request, nil
}

// Failed takes in a request's error, and tells whether the statement may have run. It returns
// the error for the caller, or nil if the statement is to be built and sent again.
func (b *Builder) Failed(p *Plan, err error) (ran bool, _ error) {
	notRun, _ := err.(*wire.NotRunError)
	// Prepared again after a USE, a sql.Stmt would name other tables.
	stale := IsStale(err) && (p.pin == nil || p.pin.Relocations == b.Relocations)
	if p.prepared == nil || !p.Long && !stale && (!p.guessed || link.FromServer(err)) {
		return true, err
	}
	if notRun != nil && notRun.Cause == nil && !b.KeepsWarnings {
		return false, nil // it has its true id now; MySQL uses one up whenever it prepares again
	}
	b.Cache.Discard(p.prepared)
	p.prepared = nil
	switch {
	case notRun != nil && mayHaveWaited(notRun.Cause):
		return false, notRun.Cause
	case notRun != nil:
		// Even an error is got again, as that of the guess has replaced it in SHOW WARNINGS.
		return false, nil
	case stale && !p.retried && !p.Traits.Has(sqltext.Compound): // in a procedure, it may follow a write
		p.retried = true
		return false, nil
	}
	return true, err
}

// mayHaveWaited tells an error that may have taken long, or changed the transaction.
func mayHaveWaited(err error) bool {
	// These classes are faults in the text: of syntax, access, names, counts and values, and
	// writes in a read-only transaction.
	inText := func(class string) bool { return strings.HasPrefix(mysqlerr.SQLState(err), class) }
	return err != nil && !slices.ContainsFunc([]string{"42", "3D", "21", "22", "23", "25"}, inText) &&
		!slices.Contains(unclassedFaults, mysqlerr.Number(err)) && !cannotPrepare(err)
}

// unclassedFaults are faults in the text that share the class HY000 with lock timeouts.
var unclassedFaults = []uint16{
	1093, 1288, 1348, 1471, // a table or column that cannot be written here
	1096, 1116, // no table, or too many
	1099, 1100, // a table that LOCK TABLES has not covered
	1111, 1210, 1221, 3065, // a misused function or clause
	1191, 1356, // a missing full-text index, and a broken view
	1193, 1238, // an unknown variable, or one of another scope
	1267, 1270, 1271, 1273, // collations
	1525, // a bad literal
}

// IsStale reports a statement that the server wants prepared again.
func IsStale(err error) bool { return wire.RefusedWith(err, errNeedsReprepare, errUnknownHandler) }

func cannotPrepare(err error) bool {
	return slices.Contains([]uint16{errNotPreparable, errTooManyStmts}, mysqlerr.Number(err))
}

// Prepare has the server check sql, for pin or, if that is nil, for the cache. It returns
// how many arguments sql takes, or -1 if the server would not say. A pin takes over no
// statement that needsAfresh, which has the meaning of Plan.Afresh.
func (b *Builder) Prepare(sql string, pin *stmtcache.Pin, needsAfresh func(sqltext.Traits) bool) (params int, _ error) {
	known := b.Cache.Any(sql)
	if pin != nil {
		known, pin.Relocations = b.Cache.Inherit(pin), b.Relocations
		if known != nil && needsAfresh(known.Traits) {
			b.Cache.Unpin(pin)
			known = nil
		}
	}
	if known != nil {
		return known.Prepared.NumInput(), nil
	}
	prepared, err := b.prepareNow(sql, b.Classify(sql))
	switch {
	case mysqlerr.Number(err) == errTooManyStmts:
		return -1, b.hideRefusal(sql)
	case cannotPrepare(err):
		return -1, nil
	case err != nil:
		return 0, err
	case pin != nil:
		b.Cache.Pin(pin, prepared)
	default:
		b.Cache.Keep(prepared, nil)
	}
	return prepared.Prepared.NumInput(), nil
}
