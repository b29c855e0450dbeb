package driver_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"testing"

	"github.com/x7mysql/x7mysql/driver"
)

// wrapper stands between database/sql and a connector as tracing libraries do. It has no
// Close, and its connections have no IsValid.
type wrapper struct {
	sqldriver.Connector
	// resets passes ResetSession on.
	resets bool
	// setUp is run on each new connection.
	setUp string
}

type blindConn interface {
	sqldriver.Conn
	sqldriver.ExecerContext
	sqldriver.QueryerContext
	sqldriver.ConnBeginTx
}

type resettingConn interface {
	blindConn
	sqldriver.SessionResetter
}

func (w wrapper) Connect(ctx context.Context) (sqldriver.Conn, error) {
	conn, err := w.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if w.setUp != "" {
		if _, err := conn.(blindConn).ExecContext(ctx, w.setUp, nil); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
	}
	if w.resets {
		return struct{ resettingConn }{conn.(resettingConn)}, nil
	}
	return struct{ blindConn }{conn.(blindConn)}, nil
}

func (e *env) openWrapped(w wrapper, params ...string) *sql.DB {
	e.Helper()
	connector, err := driver.NewConnector(e.config(params...))
	e.ok(err)
	w.Connector = connector
	db := sql.OpenDB(w)
	e.Cleanup(func() { e.ok(errors.Join(db.Close(), connector.Close())) })
	return db
}

// eachWay runs test in both modes, bare and under both kinds of wrapper.
func (e *env) eachWay(test func(*sql.DB)) {
	e.Helper()
	for _, mode := range []string{"", "pool_max_conns=4"} {
		for i, w := range []*wrapper{nil, {}, {resets: true}} {
			e.Logf("mode %q, wrapper %d", mode, i)
			connector, err := driver.NewConnector(e.config(mode))
			e.ok(err)
			var outer sqldriver.Connector = connector
			if w != nil {
				w.Connector, outer = connector, w
			}
			db := sql.OpenDB(outer)
			test(db)
			e.ok(errors.Join(db.Close(), connector.Close()))
		}
	}
}

func TestClosingADBClosesItsSessionsThroughAWrapperWithoutClose(t *testing.T) {
	each(t, []string{plain, "pool_max_conns=4"}, func(e *env) {
		connector, err := driver.NewConnector(e.config())
		e.ok(err)
		for _, outer := range []sqldriver.Connector{passingOn{connector}, struct{ sqldriver.Connector }{connector}} {
			db := sql.OpenDB(outer)
			e.hold(db, 4)
			e.ok(db.Close())
			e.awaitConnections(0)
		}
	})
}

func TestWrappedManagedPoolStaysWarmWithoutIdleConnections(t *testing.T) {
	each(t, []string{"pool_max_conns=1"}, func(e *env) {
		connector, err := driver.NewConnector(e.config())
		e.ok(err)
		defer connector.Close()
		db := sql.OpenDB(passingOn{connector})
		defer db.Close()
		db.SetMaxIdleConns(0)
		e.want(e.thread(db), db, "SELECT CONNECTION_ID()")
	})
}

// passingOn returns the driver's connections as they are.
type passingOn struct{ sqldriver.Connector }

func (p passingOn) Connect(ctx context.Context) (sqldriver.Conn, error) {
	return p.Connector.Connect(ctx)
}
