package driver_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
)

// lateReads is a socket that lets a whole response gather before it is read.
type lateReads struct{ net.Conn }

func (c lateReads) Read(p []byte) (int, error) {
	time.Sleep(10 * time.Millisecond)
	return c.Conn.Read(p)
}

func TestGoSQLDriversLinkGivesEveryResultSet(t *testing.T) {
	each(t, plainLink, func(e *env) {
		cfg := e.config("multiStatements=true")
		e.ok(cfg.MySQL.Apply(mysql.BeforeConnect(func(context.Context, *mysql.Config) error { return nil })))
		cfg.MySQL.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, addr)
			return lateReads{conn}, err
		}
		conn := e.conn(e.openConfig(cfg))
		e.want("1;2;3", conn, "SELECT 1; DO 0; SELECT 2; SELECT 3")

		// The third row is an error, which is met while the rows are skipped.
		e.thousand(conn)
		rows, err := conn.QueryContext(e.ctx, "SELECT (SELECT 1 FROM n b WHERE b.i < a.i) FROM n a ORDER BY i; SELECT 2")
		e.ok(err)
		defer rows.Close()
		if rows.NextResultSet() {
			e.Error("a result set follows the error")
		}
		e.number(rows.Err(), 1242)
		e.want("4", conn, "SELECT 4")
	})
}

func TestUnreadRowsNeedNotBeDecodable(t *testing.T) {
	each(t, []string{compressed}, func(e *env) {
		e.thousand(e.open())
		db := e.open("parseTime=true", "character_set_results=utf16") // in which no date can be parsed
		rows, err := db.QueryContext(e.ctx, "SELECT CURRENT_DATE, (SELECT 1 FROM n b WHERE b.i < a.i) FROM n a ORDER BY i")
		e.ok(err)
		e.number(rows.Close(), 1242)
	})
}
