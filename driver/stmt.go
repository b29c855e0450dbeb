package driver

import (
	"context"
	"database/sql/driver"

	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
)

// stmt is a statement that stays prepared until it is closed. If its handle gets another
// session, it is prepared again there.
type stmt struct {
	conn   *conn
	pin    *stmtcache.Pin
	closed bool
}

var (
	_ driver.StmtExecContext  = (*stmt)(nil)
	_ driver.StmtQueryContext = (*stmt)(nil)
)

func (s *stmt) NumInput() int { return s.pin.Params }

func (s *stmt) Close() error {
	if !s.closed {
		s.closed = true
		s.conn.connector.claims.Close(s.pin)
		s.conn.unpin(s.pin)
	}
	return nil
}

func (s *stmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	return s.conn.exec(ctx, s.pin.SQL, s.pin, args)
}

func (s *stmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	return s.conn.query(ctx, s.pin.SQL, s.pin, args)
}

func (s *stmt) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), named(args))
}

func (s *stmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), named(args))
}

func named(values []driver.Value) []driver.NamedValue {
	args := make([]driver.NamedValue, len(values))
	for i, v := range values {
		args[i] = driver.NamedValue{Ordinal: i + 1, Value: v}
	}
	return args
}

// CheckNamedValue serves a wrapper that hides the connection's.
func (s *stmt) CheckNamedValue(arg *driver.NamedValue) error { return s.conn.CheckNamedValue(arg) }
