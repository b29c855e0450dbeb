package session

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"reflect"
	"time"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/internal/mysql/catalog"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// Rows is the result of a query, read as it arrives. It works like sql.Rows: call
// Next and Scan in a loop, then check Err. It closes itself at its end.
type Rows struct {
	s       *Session // nil once closed
	columns []wire.Column
	current *wire.Row // nil unless Next has just succeeded
	cursor  *cursor
	// foreign stands in for s if the rows are another driver's.
	foreign *foreignRows
	err     error
	// parseTimeIn is set if dates are to become time.Time.
	parseTimeIn *time.Location

	// So far, for the limits.
	count, size int64
}

// Column describes a column, as sql.ColumnType does.
type Column struct {
	Name string
	// Type is go-sql-driver's name for it, such as VARCHAR or UNSIGNED INT.
	Type     string
	ScanType reflect.Type
	Nullable bool
	// Precision and Scale are set if HasPrecision is.
	Precision, Scale int64
	HasPrecision     bool
}

// openedRows returns rows that take over a call whose statement has been sent.
func openedRows(s *Session) *Rows {
	r := &Rows{s: s, columns: s.link.Columns()}
	if s.mysql.ParseTime {
		r.parseTimeIn = s.mysql.Loc
	}
	s.open.streamed = r
	switch status, _ := s.link.Status(); {
	case !r.accept():
	case s.link.Busy():
	case s.call.cursor != nil && status.Has(wire.CursorOpen):
		r.openCursor()
	default:
		r.finish(nil)
	}
	return r
}

// accept checks a result set before its first row.
func (r *Rows) accept() bool {
	if r.s.watcher.Cancelled() {
		r.finish(wire.ErrInterrupted)
		return false
	}
	if err := r.refusal(); err != nil {
		r.drain()
		r.err = err
		return false
	}
	return true
}

// refusal returns why the current result set must not be read, or nil.
func (r *Rows) refusal() error {
	strict, atLimit := r.s.connector.cfg.StrictTypes, r.s.call.sent.atLimit
	for i := 0; i < len(r.columns) && (strict || atLimit); i++ {
		switch col := &r.columns[i]; {
		case strict && col.Outside():
			return fmt.Errorf("column %q has type %q, which strict_types does not allow", col.Name, col.TypeName)
		case atLimit && col.RoundedInText():
			return fmt.Errorf("the server is at its max_prepared_stmt_count, and a result in text would round the FLOAT in column %q", col.Name)
		}
	}
	return nil
}

// NumColumns returns how many columns the current result set has.
func (r *Rows) NumColumns() int { return len(r.columns) }

// Column describes column i of the current result set.
func (r *Rows) Column(i int) Column {
	c := &r.columns[i]
	return Column{c.Name, c.TypeName, c.ScanType, c.Nullable, c.Precision, c.Scale, c.HasPrecision}
}

// Next blocks until the next row can be scanned. It returns false at the end of
// the result set or on an error.
func (r *Rows) Next() bool {
	s := r.s
	r.current = nil
	if s == nil {
		return r.foreign != nil && r.foreign.next(r)
	}
	if r.cursor != nil {
		return r.nextFromCursor()
	}
	more, err := s.link.Next(&s.row, r.room())
	switch {
	case more && s.watcher.Cancelled():
		r.finish(wire.ErrInterrupted)
	case more:
		if err := r.charge(s.row.Size); err != nil {
			r.abandon(err)
			return false
		}
		r.current = &s.row
		return true
	case err != nil:
		r.fail(err)
	case !s.link.HasNextResultSet():
		r.finish(nil)
	}
	return false
}

// room returns how many bytes the limit still allows.
func (r *Rows) room() int64 {
	if limit := r.s.call.limits.MaxRespBytes; limit > 0 {
		return limit - r.size
	}
	return math.MaxInt64
}

// noRoom is the caller's error for wire.ErrRowTooLarge.
func (r *Rows) noRoom() error {
	return &caps.LimitError{Limit: caps.MaxRespBytes, Max: r.s.call.limits.MaxRespBytes}
}

func (r *Rows) charge(size int) error {
	r.count++
	r.size += int64(size)
	return r.s.call.limits.CheckSize(r.count, r.size)
}

func (r *Rows) fail(err error) {
	if errors.Is(err, wire.ErrRowTooLarge) {
		r.abandon(r.noRoom())
	} else {
		r.finish(err)
	}
}

// HasNextResultSet tells, once Next has returned false, whether another result set
// may follow.
func (r *Rows) HasNextResultSet() bool {
	if r.foreign != nil {
		return true // database/sql does not tell
	}
	return r.s != nil && r.cursor == nil && r.s.link.HasNextResultSet()
}

// NextResultSet skips to the next result set. It returns false if there is none,
// or on an error.
func (r *Rows) NextResultSet() bool {
	r.current = nil
	if r.foreign != nil {
		return r.foreign.nextResultSet(r)
	}
	if r.s == nil || r.cursor != nil {
		_ = r.Close() // Err has it
		return false
	}
	more, err := r.s.link.NextResultSet()
	if !more {
		r.finish(err)
		return false
	}
	r.columns = r.s.link.Columns()
	return r.accept()
}

// Err returns the error that ended the rows, if any.
func (r *Rows) Err() error { return r.err }

// Close discards the unread rows and returns Err. If there are many, it stops the query
// instead, but only outside a transaction, and only if the server confirms that the query
// reads nothing but plain tables.
func (r *Rows) Close() error {
	switch {
	case r.foreign != nil:
		r.foreign.close(r, nil)
	case r.s == nil:
	case r.cursor != nil:
		r.closeCursor(nil)
	default:
		r.drain()
	}
	return r.err
}

func (r *Rows) drain() {
	s, c := r.s, &r.s.call
	done, err := s.link.DrainBuffered()
	switch ended := c.ctx.Err(); {
	case done && err == nil && ended != nil && s.tx.Live():
		r.abandon(ended) // its owner may have missed rows, however many had arrived
		return
	case done:
		r.finish(err)
		return
	}
	s.watcher.Poll() // database/sql closes the rows of a cancelled query
	// A kill connection may not see all that a role lets this session see.
	hasRole := s.setUp.hasRole || s.residue.Seen(sqltext.SetsRole)
	if !c.sent.traits.Has(sqltext.Stoppable) || s.tx.Live() || s.tx.AutocommitOff || c.inBatch || hasRole {
		r.finish(s.link.Drain())
		return
	}
	control, facts, sql := s.connector.control, &s.server, c.sent.sql
	database, relocated := s.setUp.database, s.residue.Seen(sqltext.Relocates)
	afterwards, err := s.watcher.Discard(func(ctx context.Context) (harmless bool) {
		err := control.Beside(ctx, facts, func(l link.Link) error {
			harmless = catalog.NamesOnlyTables(l, sql, database, relocated)
			return nil
		})
		return err == nil && harmless
	})
	if r.finish(err); afterwards != nil {
		s.history.replaced.Note(sqltext.AllDiagnostics, "stopped the unread rows")
		s.watcher.Background(afterwards)
	}
}

var errAborted = errors.New("the rows were aborted")

// Abort is Close that never waits: it stops the statement as a cancelled context
// would, and so fails any transaction.
func (r *Rows) Abort() {
	switch {
	case r.foreign != nil:
		r.foreign.close(r, nil)
	case r.s == nil:
	case r.cursor != nil:
		r.closeCursor(errAborted)
	default:
		r.abandon(errAborted)
	}
}

func (r *Rows) abandon(cause error) {
	r.abandonResponse()
	r.finish(cause)
}

// abandonResponse leaves what has not yet arrived for the end of the call to stop.
func (r *Rows) abandonResponse() {
	r.s.call.abandoned = true
	_, _ = r.s.link.DrainBuffered() // which may spare the kill
}

// finish closes the rows and, outside a batch, ends their call.
func (r *Rows) finish(err error) {
	s := r.s
	s.open.streamed, s.call.rows = nil, s.call.rows+r.count
	if s.call.ctx.Err() != nil {
		s.residue.CutShort() // even if all the rows had arrived
	}
	if !s.call.inBatch {
		err = s.end(s.conclude(err))
	}
	r.detach(err)
}

func (r *Rows) detach(err error) { r.s, r.current, r.err = nil, nil, err }

// Row is the result of QueryRow.
type Row struct {
	rows *Rows
	err  error
}

// Scan is [Rows.Scan] for the first row, or returns sql.ErrNoRows.
func (r Row) Scan(dest ...any) error {
	if r.err != nil {
		return r.err
	}
	return r.rows.scanOne(dest)
}

func (r *Rows) scanOne(dest []any) error {
	err := sql.ErrNoRows
	if r.Next() {
		err = r.scan(dest, true)
	}
	if closeErr := r.Close(); closeErr != nil {
		return closeErr
	}
	return err
}
