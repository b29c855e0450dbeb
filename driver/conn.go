package driver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/cluster"
	"github.com/x7mysql/x7mysql/internal/mysql/route"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/mysqlerr"
	"github.com/x7mysql/x7mysql/session"
)

// conn is a driver.Conn. It turns database/sql's calls into a session's, and leaves to its
// handle which session that is.
type conn struct {
	handle
	args       []any // reused from call to call
	closed     bool
	afterClose func()
}

var (
	_ driver.Validator          = (*conn)(nil)
	_ driver.SessionResetter    = (*conn)(nil)
	_ driver.ConnBeginTx        = (*conn)(nil)
	_ driver.ConnPrepareContext = (*conn)(nil)
	_ driver.ExecerContext      = (*conn)(nil)
	_ driver.QueryerContext     = (*conn)(nil)
	_ driver.Pinger             = (*conn)(nil)
	_ driver.NamedValueChecker  = (*conn)(nil)
)

func (c *conn) CheckNamedValue(arg *driver.NamedValue) (err error) {
	if arg.Name != "" {
		return errors.New("MySQL has no named parameters")
	}
	switch value := arg.Value.(type) {
	case *job:
	case sql.Out:
		arg.Value, err = newOutArg(value)
	default:
		arg.Value, err = bind.Convert(arg.Value)
	}
	return err
}

func (c *conn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if len(args) == 1 {
		if j, ok := args[0].Value.(*job); ok {
			defer c.pause()
			j.taken = true
			return session.Result{}, j.direct(ctx, c)
		}
	}
	return c.exec(ctx, query, nil, args)
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if c.connector.sharer != nil {
		return c.queryShared(ctx, query, args)
	}
	return c.query(ctx, query, nil, args)
}

// Exec and Query are for programs that call them through sql.Conn.Raw, which is how
// go-sql-driver documents getting at a mysql.Result.
func (c *conn) Exec(query string, args []driver.Value) (driver.Result, error) {
	return c.ExecContext(context.Background(), query, named(args))
}

func (c *conn) Query(query string, args []driver.Value) (driver.Rows, error) {
	return c.QueryContext(context.Background(), query, named(args))
}

func (c *conn) arguments(pin *stmtcache.Pin, args []driver.NamedValue) []any {
	c.args = c.args[:0]
	if pin != nil {
		c.args = append(c.args, pin)
	}
	for i := range args {
		c.args = append(c.args, args[i].Value)
	}
	return c.args
}

func (c *conn) exec(ctx context.Context, query string, pin *stmtcache.Pin, args []driver.NamedValue) (driver.Result, error) {
	defer c.pause()
	var result session.Result
	err := c.use(c.toWriter(ctx), query, func(s *session.Session) (err error) {
		if hasOutArg(args) {
			result, err = execWithOut(ctx, s, query, args)
			return err
		}
		result, err = s.Exec(ctx, query, c.arguments(pin, args)...)
		clear(c.args)
		return err
	})
	if err != nil && err != errRolledBack {
		return nil, c.rejectIfReadOnly(query, err)
	}
	return result, nil
}

func (c *conn) query(ctx context.Context, query string, pin *stmtcache.Pin, args []driver.NamedValue) (driver.Rows, error) {
	defer c.pause()
	var result *session.Rows
	var out *outCall
	err := c.use(c.routeQuery(ctx, query), query, func(s *session.Session) (err error) {
		if hasOutArg(args) {
			result, out, err = queryWithOut(ctx, s, query, args)
			return err
		}
		result, err = s.Query(ctx, query, c.arguments(pin, args)...)
		clear(c.args)
		return err
	})
	if err != nil {
		return nil, c.rejectIfReadOnly(query, err)
	}
	c.holds++
	return &rows{conn: c, ctx: ctx, rows: result, out: out}, nil
}

// toWriter withdraws the wish for a replica, as a context is often shared by reads
// and writes.
func (c *conn) toWriter(ctx context.Context) context.Context {
	if c.connector.mayHaveReplicas && route.WantsReplica(ctx) {
		return route.ToReplica(ctx, false)
	}
	return ctx
}

// routeQuery keeps stored functions on the writer, as they may write.
func (c *conn) routeQuery(ctx context.Context, query string) context.Context {
	if c.connector.mayHaveReplicas && route.WantsReplica(ctx) && sqltext.Classify(query, false).Has(sqltext.Stoppable) {
		return ctx
	}
	return c.toWriter(ctx)
}

func (c *conn) routeBatch(ctx context.Context, batch *session.Batch) context.Context {
	if c.connector.mayHaveReplicas && route.WantsReplica(ctx) && batch.ReadsOnly() {
		return ctx
	}
	return c.toWriter(ctx)
}

// rejectIfReadOnly is go-sql-driver's rejectReadOnly: drop the connection and have
// database/sql try another. It leaves out what may have half run.
func (c *conn) rejectIfReadOnly(query string, err error) error {
	const readOnlyTransaction = 1792
	refused := cluster.IsDemotion(err) && mysqlerr.IsReadOnly(err) || mysqlerr.Number(err) == readOnlyTransaction
	if !c.connector.rejectReadOnly || !refused || c.looseTx.failure != nil || sqltext.Classify(query, false).Has(sqltext.Compound) {
		return err
	}
	c.tenure.end(session.Lease.Destroy)
	c.looseTx.lose(err)
	if c.bad = true; c.looseTx.open {
		return err // on another connection it would autocommit
	}
	return driver.ErrBadConn
}

func (c *conn) Ping(ctx context.Context) error {
	defer c.pause()
	return c.consult(ctx, func(s *session.Session) error { return s.Ping(ctx) })
}

func (c *conn) Close() error {
	if !c.closed {
		c.closed = true
		if c.close(); c.afterClose != nil {
			c.afterClose()
		}
	}
	return nil
}

func (c *conn) Prepare(query string) (driver.Stmt, error) {
	return c.PrepareContext(context.Background(), query)
}

func (c *conn) PrepareContext(ctx context.Context, query string) (driver.Stmt, error) {
	defer c.pause()
	st := &stmt{conn: c, pin: c.connector.claims.Open(query)}
	err := c.consult(c.routeQuery(ctx, query), func(s *session.Session) error { return plumbing.Inside(s).Pin(ctx, st.pin) })
	switch {
	case err == nil:
	case errors.Is(err, c.looseTx.refusal()) && sqltext.Classify(query, false).GivesUpTx():
		st.pin.Params = -1 // the session has gone, and this statement goes as text anyway
	default:
		c.connector.claims.Close(st.pin)
		return nil, err
	}
	return st, nil
}

func (c *conn) Begin() (driver.Tx, error) {
	return c.BeginTx(context.Background(), driver.TxOptions{})
}

func (c *conn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	defer c.pause()
	routed := ctx
	if c.connector.mayHaveReplicas {
		// A replica cannot be serializable with the writer.
		routed = route.ToReplica(ctx, opts.ReadOnly && sql.IsolationLevel(opts.Isolation) != sql.LevelSerializable)
	}
	err := c.use(routed, "BEGIN", func(s *session.Session) error {
		return s.Begin(ctx, session.TxOptions{Isolation: sql.IsolationLevel(opts.Isolation), ReadOnly: opts.ReadOnly})
	})
	if err != nil {
		return nil, err
	}
	c.holds++
	s := c.tenure.lease.Conn()
	if c.connector.plain && !c.connector.sessionReset && s.Status().HasState {
		// To give up on its end would cost the connection, and later callers may count on a USE.
		ctx = context.WithoutCancel(ctx)
	}
	return &tx{conn: c, session: s, ctx: ctx}, nil
}

// tx ends with the context that it began with, as database/sql passes no other.
type tx struct {
	conn    *conn
	session *session.Session
	ctx     context.Context
}

func (t *tx) Commit() error   { return t.end((*session.Session).Commit) }
func (t *tx) Rollback() error { return t.end((*session.Session).Rollback) }

func (t *tx) end(how func(*session.Session, context.Context) error) error {
	t.conn.holds--
	defer t.conn.pause()
	if t.conn.tenure.lease.Conn() != t.session {
		return errTxConnClosed
	}
	return how(t.session, t.ctx)
}

var errTxConnClosed = fmt.Errorf("%w: %w", mysqlerr.ErrTxFailed, mysql.ErrInvalidConn)
