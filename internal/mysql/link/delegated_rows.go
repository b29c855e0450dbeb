package link

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

type driverRows interface {
	driver.RowsNextResultSet
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeNullable
	driver.RowsColumnTypePrecisionScale
	driver.RowsColumnTypeScanType
}

func (d *delegated) Columns() []wire.Column { return d.columns }

func (d *delegated) describe() {
	names := d.rows.Columns()
	d.columns, d.rowsEnded = make([]wire.Column, len(names)), false
	for i, name := range names {
		col := &d.columns[i]
		col.Name = name
		col.TypeName = d.rows.ColumnTypeDatabaseTypeName(i)
		col.ScanType = d.rows.ColumnTypeScanType(i)
		col.Nullable, _ = d.rows.ColumnTypeNullable(i)
		col.Precision, col.Scale, col.HasPrecision = d.rows.ColumnTypePrecisionScale(i)
	}
}

// Next fills only row.Boxed and row.Size. It has no use for limit: go-sql-driver
// has the row in memory before we see it.
func (d *delegated) Next(row *wire.Row, _ int64) (bool, error) {
	if d.rows == nil || d.rowsEnded {
		return false, nil
	}
	row.Boxed = slices.Grow(row.Boxed[:0], len(d.columns))[:len(d.columns)]
	err := d.rows.Next(row.Boxed)
	switch {
	case err == nil:
		row.Size = approximateSize(row.Boxed)
		return true, nil
	case !errors.Is(err, io.EOF):
		return false, d.finish(err)
	case d.rows.HasNextResultSet():
		d.rowsEnded = true
		return false, nil
	}
	return false, d.finish(nil)
}

func approximateSize(values []driver.Value) (size int) {
	for _, v := range values {
		switch v := v.(type) {
		case []byte:
			size += 1 + len(v)
		case int64, float64, time.Time:
			size += 8
		default:
			size++
		}
	}
	return size
}

func (d *delegated) HasNextResultSet() bool { return d.rows != nil && d.rowsEnded }

func (d *delegated) NextResultSet() (bool, error) {
	if d.rows == nil {
		return false, nil
	}
	// go-sql-driver would skip the rows itself, but hangs if they end in an error. Asked for
	// no values, its Next decodes none, and calls each row malformed.
	var err error
	for err == nil || errors.Is(err, mysql.ErrMalformPkt) && d.life.Err() == nil {
		err = d.rows.Next(nil)
	}
	if errors.Is(err, io.EOF) {
		err = d.rows.NextResultSet()
	}
	switch {
	case err == nil:
		d.describe()
		return true, nil
	case errors.Is(err, io.EOF):
		return false, d.finish(nil)
	}
	return false, d.finish(err)
}

// Drain does not leave the reading to go-sql-driver's Close, which no context can stop.
func (d *delegated) Drain() error {
	for {
		if more, err := d.NextResultSet(); !more {
			return err
		}
	}
}

func (d *delegated) DrainAll() { _ = d.Drain() }

func (d *delegated) DrainBuffered() (done bool, err error) { return d.rows == nil, nil }

// finish closes the rows, without which go-sql-driver takes no further command.
func (d *delegated) finish(err error) error {
	if d.rows == nil {
		return err
	}
	closeErr := d.rows.Close()
	d.rows = nil
	return d.translate(cmp.Or(err, closeErr), false)
}
