package driver

import (
	"cmp"
	"context"
	"database/sql/driver"
	"io"
	"reflect"

	"github.com/x7mysql/x7mysql/session"
)

type rows struct {
	conn  *conn // nil once closed
	ctx   context.Context
	rows  *session.Rows
	names []string
	// out is set until a procedure's sql.Out arguments have been filled.
	out *outCall
	// room spares narrow results an allocation for their names.
	room [4]string
}

var (
	_ driver.RowsNextResultSet              = (*rows)(nil)
	_ driver.RowsColumnTypeDatabaseTypeName = (*rows)(nil)
	_ driver.RowsColumnTypeNullable         = (*rows)(nil)
	_ driver.RowsColumnTypePrecisionScale   = (*rows)(nil)
	_ driver.RowsColumnTypeScanType         = (*rows)(nil)
)

// Columns returns a slice of these rows' own, as programs are known to modify it.
func (r *rows) Columns() []string {
	if r.names == nil {
		r.names = r.room[:0]
	}
	for i := len(r.names); i < r.rows.NumColumns(); i++ {
		r.names = append(r.names, r.rows.Column(i).Name)
	}
	return r.names
}

func (r *rows) Next(dest []driver.Value) error {
	if !r.rows.Next() {
		return r.ended()
	}
	return r.rows.Values(dest)
}

// ended returns what database/sql is told at the end of a result set.
func (r *rows) ended() error {
	err := r.rows.Err()
	if out := r.out; out != nil && !r.rows.HasNextResultSet() {
		if r.out = nil; err == nil {
			err = out.fill()
		}
	}
	return cmp.Or(err, io.EOF)
}

func (r *rows) HasNextResultSet() bool { return r.rows.HasNextResultSet() }

func (r *rows) NextResultSet() error {
	r.names = []string{}
	if !r.rows.NextResultSet() {
		return r.ended()
	}
	return nil
}

func (r *rows) Close() error {
	err := r.rows.Close()
	if err == nil && r.out != nil {
		err = r.out.fill()
	}
	r.out = nil
	if r.conn != nil {
		// The session's call may have ended earlier, as it does for a cursor or without a result.
		if s := r.conn.tenure.lease.Conn(); s != nil && r.ctx.Err() != nil {
			plumbing.Inside(s).Residue().CutShort()
		}
		r.conn.holds--
		r.conn.pause()
		r.conn = nil
	}
	return err
}

func (r *rows) ColumnTypeDatabaseTypeName(i int) string { return r.rows.Column(i).Type }

func (r *rows) ColumnTypeScanType(i int) reflect.Type { return r.rows.Column(i).ScanType }

func (r *rows) ColumnTypeNullable(i int) (nullable, ok bool) { return r.rows.Column(i).Nullable, true }

func (r *rows) ColumnTypePrecisionScale(i int) (precision, scale int64, ok bool) {
	col := r.rows.Column(i)
	return col.Precision, col.Scale, col.HasPrecision
}
