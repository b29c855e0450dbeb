package driver_test

import (
	"database/sql"
	"slices"
	"testing"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

// awaitRest returns once a managed pool would have taken an idle connection's session back.
func (e *env) awaitRest() {
	e.Helper()
	witness := e.openOne("compress=false", "proxy=false")
	e.want("1", witness, "SELECT 1")
	testserver.Eventually(e, "a session to go back to its pool", func() bool { return e.stats(witness).Idle == 1 })
}

func TestIdleConnectionKeepsASessionThatAReleaseWouldChange(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		e.asRoot("CREATE TABLE $.s (id SERIAL)", "CREATE VIEW $.ids AS SELECT id FROM $.s")
		inserter, viewer := e.openOne("pool_keepalive=100ms"), e.openOne()
		e.exec(inserter, "INSERT INTO s VALUES ()")
		thread := e.thread(viewer)
		e.want("1", viewer, "SELECT id FROM ids")
		e.awaitRest()
		e.want("1", inserter, "SELECT LAST_INSERT_ID()")
		e.want(thread, viewer, "SELECT CONNECTION_ID()")
	})
}

func TestIdleTimeClosesASessionThatAConnectionKeeps(t *testing.T) {
	each(t, []string{plain, compressed}, func(e *env) {
		e.asRoot("CREATE TABLE $.s (id SERIAL)")
		e.exec(e.openOne("pool_max_conn_idle_time=100ms"), "INSERT INTO s VALUES ()")
		e.want("1", e.openWrapped(wrapper{resets: true}, "pool_max_conn_idle_time=100ms"), "SELECT 1")
		e.awaitConnections(0)
	})
}

func TestOneUnansweredPingRetiresTheRestingSessions(t *testing.T) {
	each(t, plainLink, func(e *env) {
		e.asRoot("CREATE TABLE $.s (id SERIAL)")
		db, proxy := e.openProxied("pool_max_conns=8")
		var threads []string
		for _, conn := range []*sql.Conn{e.conn(db), e.conn(db)} {
			e.exec(conn, "INSERT INTO s VALUES ()")
			threads = append(threads, e.thread(conn))
			e.ok(conn.Close())
		}
		e.awaitRest()

		proxy.SetBlackHole(true)
		first, pinged := e.conn(db), make(chan error, 1)
		go func() { pinged <- first.PingContext(e.ctx) }()
		testserver.Eventually(e, "the ping to be given up", func() bool { return e.stats(db).Connecting == 1 })
		proxy.SetBlackHole(false)
		e.ok(<-pinged)
		if thread := e.thread(db); slices.Contains(threads, thread) {
			e.Errorf("session %s was used again", thread)
		}
	})
}

func TestSessionThatHasRestedIsPingedAfterItsConnectionCloses(t *testing.T) {
	each(t, []string{"proxy=true"}, func(e *env) {
		db, proxy := e.openProxied("pool_max_conns=1", "readTimeout=20s")
		second := e.conn(db)
		first := e.conn(db)
		e.want("1", first, "SELECT 1")
		e.ok(first.Close())
		e.want("1", second, "SELECT 1") // by when the pool has read the catalog, and so needs nothing of the server
		e.ok(second.Close())
		e.awaitRest()
		proxy.HalfOpen()
		db.SetMaxIdleConns(0)
		e.want("1", db, "SELECT 1")
	})
}
