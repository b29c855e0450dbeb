package faults

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/internal/testkit/testproxy"
	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

// world is a replica set, the proxies before it, and three clients at work.
type world struct {
	t        *testing.T
	set      *testserver.ReplicaSet
	database string
	// proxies has one for each member, in their order, and last one that stands for a
	// name that moves with the primary.
	proxies []*testproxy.Proxy
	seats   []*seat
	closing sync.WaitGroup

	password atomic.Pointer[string]
	// gate is locked to keep the workers idle.
	gate sync.RWMutex

	ledger                 ledger
	stalls                 *stallWatch
	succeeded, failed      atomic.Int64
	lateStatement, lateEnd maximum
	sharedReads            atomic.Int64
	complaints             atomic.Int64
}

// seat is one way into the database. Its client is replaced when a fault closes it.
type seat struct {
	user string
	open func(s *seat) client
	// followsWrites is set if it can promise that a bookmarked write is read back.
	followsWrites bool

	generation int
	client     atomic.Pointer[client]
	writes     atomic.Int64 // acknowledged
	lastErr    atomic.Pointer[error]
}

const (
	accounts = 200
	numbers  = 300
)

func newWorld(t *testing.T, set *testserver.ReplicaSet, stalls *stallWatch) *world {
	w := &world{t: t, set: set, stalls: stalls, database: "bank"}
	for _, s := range set.Members {
		s.Admin().SetMaxIdleConns(0) // which would blur the census
		w.proxies = append(w.proxies, testproxy.New(t, s.Addr))
	}
	w.proxies = append(w.proxies, testproxy.New(t, set.Primary().Addr))
	w.seats = []*seat{
		{user: "app_hosts", open: w.openHosts, followsWrites: true},
		{user: "app_name", open: w.openName},
		{user: "app_x7", open: w.openX7},
	}
	w.password.Store(new("first"))

	primary := set.Primary()
	primary.Exec(t, "CREATE DATABASE "+w.database)
	createTables(t, primary, w.database)
	for _, s := range w.seats {
		primary.Exec(t, fmt.Sprintf("CREATE USER %[1]s IDENTIFIED BY 'first'; GRANT ALL ON %[2]s.* TO %[1]s;"+
			"GRANT REPLICATION CLIENT /*M! , SLAVE MONITOR */ ON *.* TO %[1]s", s.user, w.database))
	}
	check(t, set.Sync())
	return w
}

// createTables gives entries no unique id, so that a write applied twice shows.
func createTables(t testing.TB, srv *testserver.Server, database string) {
	values := "(1)"
	for n := 2; n <= numbers; n++ {
		values += fmt.Sprintf(",(%d)", n)
	}
	srv.Exec(t, "USE "+database+`;
		CREATE TABLE entries (row_id BIGINT PRIMARY KEY AUTO_INCREMENT, id BIGINT NOT NULL, payer INT, payee INT, amount INT, KEY (id));
		CREATE TABLE numbers (n INT PRIMARY KEY);
		INSERT INTO numbers VALUES `+values+`;
		CREATE TABLE accounts (id INT PRIMARY KEY, balance BIGINT NOT NULL);
		INSERT INTO accounts SELECT n, 0 FROM numbers WHERE n <= ?`, accounts)
}

func (w *world) name() *testproxy.Proxy { return w.proxies[len(w.proxies)-1] }

// complain reports a broken invariant, from any goroutine.
func (w *world) complain(format string, args ...any) {
	if w.complaints.Add(1) <= 10 {
		w.t.Errorf(format, args...)
	}
}

func (w *world) openClients() {
	for _, s := range w.seats {
		w.reopen(s)
	}
}

// reopen closes a seat's client under the workers that are using it.
func (w *world) reopen(s *seat) {
	s.generation++
	w.close(s.client.Swap(new(s.open(s))))
}

// closeLimit is driver.Connector's wait for goodbyes, after that of sql.DB for calls.
const closeLimit = 5*time.Second + longestDeadline + endGrace

func (w *world) close(c *client) {
	if c == nil {
		return
	}
	w.closing.Go(func() {
		start := time.Now()
		if err := (*c).close(); err != nil || time.Since(start) > closeLimit+slack {
			w.complain("past its deadline: Close took %s: %v", time.Since(start), err)
		}
	})
}

func (w *world) closeClients() {
	for _, s := range w.seats {
		w.close(s.client.Swap(nil))
	}
	w.awaitGroup(&w.closing, "Close")
}

func (w *world) awaitGroup(wg *sync.WaitGroup, what string) {
	var done atomic.Bool
	go func() {
		wg.Wait()
		done.Store(true)
	}()
	if !within(patience, done.Load) {
		w.t.Errorf("past its deadline: %s hangs\n%s", what, stacks())
	}
}

// Now and then MySQL 5.7 never finishes off a thread that was killed, although both
// ends have closed its socket. No client can help that.
const (
	clientThreads = "information_schema.processlist WHERE user LIKE 'app%'"
	isStuck       = "(command = 'Killed' AND @@version LIKE '5.7.%')"
	liveThreads   = clientThreads + " AND NOT " + isStuck
	stuckThreads  = clientThreads + " AND " + isStuck
)

// awaitRecovery waits until every client writes again, and has no more connections
// to any server than it may.
func (w *world) awaitRecovery(after string) {
	marks := make([]int64, len(w.seats))
	for i, s := range w.seats {
		marks[i] = s.writes.Load()
	}
	for i, s := range w.seats {
		if !within(patience, func() bool { return s.writes.Load() > marks[i]+workersPerSeat }) {
			w.complain("%s does not write again after %s; its last error: %v\n%s\n%s",
				s.user, after, *cmp.Or(s.lastErr.Load(), new(error)), w.threads(w.set.Primary()), stacks())
		}
	}
	const busiest = "SELECT COALESCE(MAX(n), 0) FROM " +
		"(SELECT COUNT(*) AS n FROM " + liveThreads + " GROUP BY user) AS users"
	for _, s := range w.set.Members {
		var n int
		if !within(patience, func() bool { n = w.number(s, busiest); return n <= poolSize+killConns }) {
			w.complain("too many connections: one client keeps %d to %s after %s\n%s", n, s.Addr, after, w.threads(s))
		}
	}
}

func (w *world) number(s *testserver.Server, query string) (n int) {
	w.t.Helper()
	check(w.t, s.Admin().QueryRow(query).Scan(&n))
	return n
}

func (w *world) threads(s *testserver.Server) (list string) {
	w.t.Helper()
	check(w.t, s.Admin().QueryRow("SELECT COALESCE(GROUP_CONCAT(CONCAT_WS(' ', user, command, time, state, LEFT(info, 30)) ORDER BY time DESC SEPARATOR '\\n'), '') "+
		"FROM "+clientThreads).Scan(&list))
	return list
}

func (w *world) statements(s *testserver.Server) (n int) {
	w.t.Helper()
	check(w.t, s.Admin().QueryRow("SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'").Scan(new(string), &n))
	return n
}

// maximum is the longest of the durations that it has seen.
type maximum struct {
	mu      sync.Mutex
	longest time.Duration
}

func (m *maximum) see(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.longest = max(m.longest, d)
}

func (m *maximum) value() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.longest.Round(time.Millisecond)
}
