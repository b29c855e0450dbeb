package twin

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// maxPacket is the server's max_allowed_packet.
const maxPacket = 1 << 20

// A twin is a user with two databases, which a program's SQL calls $db and $db_b.
// The twins share a private server and take turns, so its global counters and
// settings belong to the one that is running.
type twin struct {
	*testserver.Database
	srv *testserver.Server
}

func newTwins(t *testing.T, flavor testserver.Flavor) (twins [2]twin) {
	// Only a fault has a program wait so long, and it must not end before the test has seen it.
	lockWait := int(patience.Seconds()*2) + 5
	srv := testserver.New(t, flavor, testserver.Options{NoTLS: true, Args: []string{
		fmt.Sprint("--max-allowed-packet=", maxPacket),
		fmt.Sprint("--lock-wait-timeout=", lockWait),
		fmt.Sprint("--innodb-lock-wait-timeout=", lockWait),
		"--innodb-stats-persistent=0", // no background transactions
		"--performance-schema=0",
	}})
	for i := range twins {
		w := twin{srv.NewDatabase(t), srv}
		srv.Exec(t, w.expand("CREATE DATABASE $db_b; USE $db_b;"+schema+"USE $db;"+schema+rivalSchema))
		twins[i] = w
	}
	return twins
}

const schema = `
	CREATE TABLE log (id INT AUTO_INCREMENT PRIMARY KEY, note VARBINARY(200));
	CREATE TABLE items (id INT PRIMARY KEY, name VARCHAR(20), qty INT UNSIGNED, price DECIMAL(8,2),
		ratio FLOAT, weight DOUBLE, made DATETIME(6), data BLOB);
	CREATE TABLE visits (note VARCHAR(40));
	CREATE TABLE nums (n INT PRIMARY KEY);
	INSERT INTO nums VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
	INSERT INTO nums SELECT tens.n * 10 + ones.n FROM nums tens, nums ones WHERE tens.n BETWEEN 1 AND 6;
	CREATE TRIGGER audit AFTER UPDATE ON items FOR EACH ROW INSERT INTO log (note) VALUES (CONCAT('item ', NEW.id));
	CREATE FUNCTION logged(n INT) RETURNS INT BEGIN INSERT INTO log (note) VALUES (n); RETURN n; END;
	CREATE FUNCTION remember(n INT) RETURNS INT BEGIN SELECT n INTO @a; RETURN n; END;
	CREATE FUNCTION take_lock() RETURNS INT RETURN GET_LOCK('$db.lock', 60);
	CREATE VIEW logging AS SELECT logged(n) AS n, SLEEP(0.002) AS pause, REPEAT('x', 20000) AS pad FROM nums;
	CREATE PROCEDURE two_results(n INT) BEGIN SELECT n; INSERT INTO log (note) VALUES (n); SELECT COUNT(*) AS c FROM log; END;
	CREATE PROCEDURE commits(n INT) BEGIN INSERT INTO log (note) VALUES (n); COMMIT; INSERT INTO log (note) VALUES (-n); END;
	CREATE PROCEDURE begins() BEGIN START TRANSACTION; INSERT INTO log (note) VALUES ('begun'); END;
	CREATE PROCEDURE fails(n INT) BEGIN SET @a = n; INSERT INTO log (note) VALUES (n); SIGNAL SQLSTATE '45000'; END;
	CREATE PROCEDURE own_mode() SET sql_mode = 'NO_BACKSLASH_ESCAPES';
	CREATE PROCEDURE waits() SQL SECURITY INVOKER BEGIN DO GET_LOCK('$db.gate', 600); INSERT INTO log (note) VALUES ('went on'); END;`

// rivalSchema has the tables that several connections contend for.
const rivalSchema = `
	CREATE TABLE gate (id INT PRIMARY KEY, n INT);
	CREATE TABLE north LIKE gate;
	CREATE TABLE south LIKE gate;
	CREATE TABLE ballast (n INT);
	CREATE TABLE tickets (id INT AUTO_INCREMENT PRIMARY KEY);`

const startingRows = `
	TRUNCATE log; DELETE FROM items; DELETE FROM visits; DROP TABLE IF EXISTS scratch;
	CREATE TABLE scratch (a INT) ENGINE = MEMORY; INSERT INTO scratch VALUES (16777217);
	INSERT INTO items VALUES
		(1, 'pear', 30, 1.50, 1.2345678, 0.1, '2020-01-02 03:04:05.678', x'00ff'),
		(2, '7', 20, 99.99, 16777217, 1e100, '1999-12-31', ''),
		(3, 'äpfel', 10, -3, -0.1, 1e-7, '2020-01-02', 'data'),
		(4, NULL, NULL, NULL, NULL, NULL, NULL, NULL);`

func (w twin) expand(text string) string { return strings.ReplaceAll(text, "$db", w.Name) }

// disconnect ends any connection that a program has leaked.
func (w twin) disconnect(t *testing.T) {
	testserver.Eventually(t, "the program's connections to end", func() bool {
		ids := w.connections(t, "TRUE")
		for _, id := range ids {
			w.kill(id)
		}
		return len(ids) == 0 && w.noneIsEnding(t)
	})
}

func (w twin) reset(t *testing.T) {
	w.srv.Exec(t, w.expand("SET GLOBAL max_prepared_stmt_count = DEFAULT; USE $db_b;"+startingRows+"USE $db;"+startingRows+
		"REPLACE gate VALUES (1, 0); REPLACE north VALUES (1, 0); REPLACE south VALUES (1, 0)"))
}

// ask runs queries as root, and returns a line for each row.
func (w twin) ask(t *testing.T, query string) []string {
	t.Helper()
	var lines []string
	var err error
	// MySQL cannot list its processes while one of them runs a text that is not UTF-8.
	const cannotConvert = 3854
	testserver.Eventually(t, "the process list to be readable", func() bool {
		rows, queryErr := w.srv.Admin().Query(w.expand(query))
		lines, err = readResults(rows, queryErr, false)
		return mysqlerr.Number(err) != cannotConvert
	})
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return lines
}

// connections returns the ids of the user's connections that meet a condition.
func (w twin) connections(t *testing.T, where string) []string {
	return w.ask(t, "SELECT id FROM information_schema.processlist WHERE user = '$db' AND "+where)
}

// noneIsEnding reports that no connection is between leaving the process list and
// giving up its locks, which it does before it leaves Threads_connected.
func (w twin) noneIsEnding(t *testing.T) bool {
	return len(w.ask(t, "SELECT id FROM information_schema.processlist WHERE user IN ('root', '$db')")) == w.status(t, "Threads_connected")
}

func (w twin) kill(id string) {
	_, _ = w.srv.Admin().Exec("KILL " + id) // it may have just ended by itself
}

func (w twin) status(t *testing.T, name string) (n int) {
	t.Helper()
	if err := w.srv.Admin().QueryRow("SHOW GLOBAL STATUS LIKE ?", name).Scan(&name, &n); err != nil {
		t.Fatal(err)
	}
	return n
}

var lockStructs = regexp.MustCompile(`\b[1-9]\d* lock struct`)

// locks describes all that the user holds against others.
func (w twin) locks(t *testing.T) string {
	// information_schema.innodb_trx would be simpler, but it is served from a cache.
	open, locking := 0, 0
	for _, tx := range strings.Split(w.ask(t, "SHOW ENGINE INNODB STATUS")[0], "\n---TRANSACTION ")[1:] {
		if title, _, _ := strings.Cut(tx, "\n"); strings.Contains(title, "ACTIVE") && strings.Contains(tx, w.User) {
			open++
			if lockStructs.MatchString(tx) {
				locking++
			}
		}
	}
	if w.srv.Flavor == testserver.MySQL57 {
		open = locking // it lists a transaction that has only read by chance
	}
	return fmt.Sprintf("%d open transactions, %d with row locks; %d locked tables; user lock held: %s", open, locking,
		len(w.ask(t, "SHOW OPEN TABLES FROM $db WHERE in_use; SHOW OPEN TABLES FROM $db_b WHERE in_use")),
		w.ask(t, "SELECT IF(IS_FREE_LOCK('$db.lock'), 'no', 'yes')")[0])
}

// contents are queries for all that a program may have written.
var contents = []string{
	"SELECT * FROM $db.log ORDER BY id", "SELECT * FROM $db_b.log ORDER BY id",
	"SELECT * FROM $db.items ORDER BY id", "SELECT * FROM $db_b.items ORDER BY id",
	"SELECT * FROM $db.scratch ORDER BY a", "SELECT * FROM $db_b.scratch ORDER BY a",
	"SELECT * FROM $db.visits ORDER BY note",
	"SELECT * FROM $db.gate, $db.north, $db.south",
}
