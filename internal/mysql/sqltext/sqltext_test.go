package sqltext

import (
	"slices"
	"strings"
	"testing"
)

const (
	query     = read | Selects
	calling   = query&^Stoppable | Calls
	locking   = rowChange | Selects
	setting   = State | KeepsTx
	insertion = rowChange | Inserts | PlainValues
	userVar   = Recalls | Drifts
	unknown   = opaque | Rebinds | Relocates | Defines
)

var classified = map[string]Traits{
	"select a, count(*) from t where b in (?, ?);":              query,
	"/* app */ (SELECT 1) UNION (SELECT 2) -- into @a":          query,
	"SELECT 'it''s; GET_LOCK(', `a;b`, \"\\\" := \", @@a # := ": query,
	"WITH RECURSIVE n(i) AS (SELECT 1) SELECT * FROM n":         query,
	"SET STATEMENT max_statement_time=1 FOR SELECT 1":           query,
	"SHOW TABLES":                                               Tidies | read,
	"SELECT SQL_CALC_FOUND_ROWS a FROM t":                       query&^Stoppable | CountsRows,
	"SELECT audit(id) FROM t":                                   calling,
	"SELECT app.count(id) FROM t":                               calling,
	"SELECT `count`(id) FROM t":                                 calling,
	"SELECT * FROM t FOR UPDATE":                                locking,
	"SELECT * FROM t LOCK IN SHARE MODE":                        locking,
	"WITH x AS (SELECT 1) DELETE FROM t":                        rowChange,
	"WITH x AS (TABLE u) UPDATE t SET a = 1":                    rowChange,
	"WITH x AS (SELECT 1) SELECT * FROM t WHERE (a) FOR UPDATE": locking,
	"SELECT NEXT VALUE FOR s":                                   locking | Calls | Recalls,
	"SELECT s.nextval":                                          locking | Calls,

	"SELECT get_lock ('a', 1)":        setting | Selects | Locks,
	"SELECT `GET_LOCK`('a', 1)":       setting | Selects | Locks,
	"DO GET_LOCK('a', 0)":             setting | Locks,
	"SELECT @a:=1":                    setting | Selects | userVar,
	"SELECT 1 INTO @a":                setting | userVar,
	"SELECT 1 /*!50000 INTO @a */":    setting | userVar,
	"UPDATE t SET a = (@n := @n + 1)": setting | userVar,
	"SELECT LAST_INSERT_ID(5)":        setting | Selects | Recalls,
	"SELECT 'never closed":            setting | Selects,

	"SELECT @a":                      query | userVar,
	"SELECT LAST_INSERT_ID()":        query&^Stoppable | Recalls,
	"SELECT ROW_COUNT()":             query&^Stoppable | Recalls,
	"SELECT @@identity":              query | Recalls,
	"SELECT identity, error_count":   query,
	"SELECT @@session.warning_count": query | Recalls | Unprepared,
	"SHOW COUNT(*) WARNINGS":         Tidies | read | Recalls | Unprepared,

	"SELECT 1 FROM t WHERE EXISTS (SELECT 1 LIMIT 1, ?)": query | Drifts,
	"SELECT 1 FROM t WHERE EXISTS (SELECT ?) LIMIT ?":    query,
	"SELECT * FROM (SELECT a FROM t LIMIT ?) AS page":    query,
	"SELECT a FROM t ORDER BY ?":                         query | Drifts,
	"SELECT GROUP_CONCAT(a, b ORDER BY a, (?)) FROM t":   query | Drifts,
	"SELECT a FROM t GROUP BY a, ? LIMIT 1":              query | Drifts,
	"SELECT a FROM t ORDER BY FIELD(a, ?, ?) LIMIT ?, ?": query,
	"SELECT RANK() OVER (ORDER BY a), ? FROM t":          query,

	"INSERT INTO t (a, b) VALUES (?, 'a@b'), (?, ?)":                                  insertion,
	"INSERT LOW_PRIORITY IGNORE t VALUES (?)":                                         insertion | Ignores,
	"INSERT INTO t VALUES (-?)":                                                       rowChange | Inserts,
	"INSERT INTO t SELECT ?":                                                          rowChange | Inserts,
	"INSERT INTO t VALUES (?) ON DUPLICATE KEY UPDATE a = VALUES(a), b = IF(?, 1, 2)": rowChange | Inserts,

	"SET @a = IF(1, 2, 3), @autocommit = 2":            Tidies | setting | userVar,
	"SET TRANSACTION READ ONLY":                        Tidies | setting | Rebinds,
	"SET @a = @@autocommit, @@sql_mode = ''":           Tidies | setting | Rebinds | userVar,
	"/*!40101 SET NAMES latin1 */":                     Tidies | setting | Rebinds,
	"SET autocommit = 0":                               Tidies | State | Rebinds | AutocommitOff,
	"SET time_zone = '', @@session.`autocommit` := ON": Tidies | State | Rebinds | AutocommitOn,
	"SET autocommit = 1 - 1":                           Tidies | State | Rebinds,
	"SET GLOBAL autocommit = 0":                        Tidies | State | Rebinds,
	"SET query_cache_type = OFF":                       Tidies | setting | Rebinds,
	"SET @@session.query_cache_type = DEMAND":          Tidies | setting | Rebinds | CachesResults,
	"SET GLOBAL x = 1, SESSION query_cache_type = 1":   Tidies | State | Rebinds | CachesResults,
	"SET ROLE admin":                                   Tidies | State | Rebinds | SetsRole,
	"use b":                                            Tidies | setting | Rebinds | Relocates,

	"CREATE OR REPLACE TEMPORARY TABLE t LIKE u": setting | Rebinds,
	"DROP TABLE temporary":                       Defines,
	"CREATE TABLE t (temporary CHAR(1))":         Defines,
	"CREATE TABLE t AS SELECT f(1)":              Defines | Calls,
	"INSERT INTO db.t (a) VALUES (1)":            insertion,
	"DO RELEASE_LOCK(?)":                         rowChange | Recalls | Tidies,
	"SELECT RELEASE_LOCK(a) FROM v":              query&^Stoppable | Recalls,
	"SET @a = (SELECT 1 FROM v)":                 setting | userVar,
	"SET @a = (TABLE v)":                         setting | userVar,
	"XA ROLLBACK 1":                              State | RollsBack,
	"TRUNCATE t":                                 0,
	"DROP DATABASE a":                            State | Rebinds,
	"LOCK TABLES t READ":                         State | Locks,
	"CALL p":                                     opaque,
	"BEGIN NOT ATOMIC END":                       unknown,
	"EXECUTE s":                                  unknown | Unprepared,

	"BEGIN":                            Begins,
	"START TRANSACTION READ ONLY":      Begins,
	"COMMIT AND NO CHAIN":              Commits,
	"COMMIT AND NO CHAIN NO RELEASE":   Commits,
	"ROLLBACK AND NO CHAIN NO RELEASE": RollsBack,
	"COMMIT AND CHAIN":                 Commits | Begins,
	"rollback work;":                   RollsBack,
	"ROLLBACK WORK TO SAVEPOINT a":     KeepsTx,
	"SELECT 1; SELECT 2":               Compound | KeepsTx,
	"BEGIN; DELETE FROM t; COMMIT":     Compound | BeginsInside | Commits,
	"COMMIT; BEGIN; DELETE FROM t":     Compound | Begins,
	"":                                 KeepsTx,

	"LOAD DATA LOW_PRIORITY LOCAL INFILE 'a' INTO TABLE t":           KeepsTx | Uploads,
	"LOAD DATA LOCAL INFILE 'a' INTO TABLE t (@a) SET b = UNHEX(@a)": setting | Uploads | Calls | userVar,
	"LOAD DATA INFILE 'local' INTO TABLE t":                          KeepsTx,
}

func TestClassify(t *testing.T) {
	for sql, want := range classified {
		if got := Classify(sql, false) &^ Computes; got != want {
			t.Errorf("%s\n got %013b\nwant %013b", sql, got, want)
		}
	}
}

func TestComputes(t *testing.T) {
	for condition, want := range map[string]bool{
		"a = ?": false, "(a <> ? OR (b IN (?, ?))) AND f(c) LIKE ? LIMIT ?": false, "a BETWEEN ? AND ?": false,
		"a & ?": true, "a = ? | b": true, "a << ?": true, "a = COALESCE(b, ?)": true, "`f`((?))": true,
		"a = CASE WHEN b THEN ? END": true,
	} {
		if got := Classify("SELECT a FROM t WHERE "+condition, false).Has(Computes); got != want {
			t.Errorf("%s: got %v", condition, got)
		}
	}
}

func TestBackslashModeDecidesWhereAStringEnds(t *testing.T) {
	const sql = `SELECT '\', @a := ? -- '`
	if Classify(sql, false).Has(State) || !Classify(sql, true).Has(State) {
		t.Error("want state only under NO_BACKSLASH_ESCAPES")
	}
	escaping, _ := Placeholders(sql, Mode{})
	plain, _ := Placeholders(sql, Mode{PlainBackslash: true})
	if len(escaping) != 0 || !slices.Equal(plain, []int{18}) || !DependsOnMode(sql) {
		t.Error("want a placeholder only under NO_BACKSLASH_ESCAPES")
	}
}

func TestPlaceholdersSkipQuotesAndComments(t *testing.T) {
	got, ok := Placeholders("?'?'\"?\"`?`/*?*/#?\n-- ?\n--?/*/?*/?", Mode{})
	if !ok || !slices.Equal(got, []int{0, 25, 32}) {
		t.Errorf("got %v", got)
	}
	if _, ok := Placeholders("SELECT /*!50000 '*/ ? '", Mode{}); ok {
		t.Error("a placeholder was found in what a server may read as a string")
	}
}

func TestCountPlaceholders(t *testing.T) {
	if n, certain := CountPlaceholders("SELECT ?, '?:[', `?` /* ? */ FROM t WHERE a = ? -- ?"); n != 2 || !certain {
		t.Errorf("got %d, %t", n, certain)
	}
	for _, sql := range []string{`SELECT '\', ?`, "SELECT :a, ?", "SELECT [?]", "SELECT /*!99999 ? */ 1", "SELECT `\x95`, ?`", "SELECT /*+ x('*/?') */ 1", "SELECT '?"} {
		if _, certain := CountPlaceholders(sql); certain {
			t.Errorf("certain of %q", sql)
		}
	}
}

func TestTakesExpressions(t *testing.T) {
	for sql, want := range map[string]bool{
		"SELECT ?, f(?) FROM t WHERE a >= ? AND b LIKE ? ESCAPE ? LIMIT ?": true,
		"SET @a = ?; INSERT INTO t VALUES (?, ?); CALL p(?)":               true,
		"SELECT GROUP_CONCAT(a SEPARATOR ?)":                               false,
		"SELECT j->>?":                                                     false,
		"SELECT _binary ?":                                                 false,
		"SELECT JSON_VALUE(j, ?)":                                          false,
		"SELECT NAME_CONST('a', ?)":                                        false,
		"SELECT ? 'x'":                                                     false,
		"SHOW TABLES LIKE ?":                                               false,
		"SET PASSWORD = ?":                                                 false,
		"DO 1; CREATE TABLE t (a INT) COMMENT = ?":                         false,
	} {
		if got := TakesExpressions(sql); got != want {
			t.Errorf("%s: got %t", sql, got)
		}
	}
}

func TestNamesIn(t *testing.T) {
	names, ok := NamesIn("SELECT 12, 'x', f(\"q\") FROM `my db`.v /*!50000 JOIN 1t */ -- c")
	if want := []string{"1t", "FROM", "JOIN", "SELECT", "f", "my db", "q", "v"}; !ok || !slices.Equal(names.All, want) || !slices.Equal(names.Qualifiers, []string{"my db"}) {
		t.Errorf("got %q", names)
	}
	for _, doubtful := range []string{"SELECT * FROM `a``b`", `SELECT '\' FROM v -- '`, "SELECT 'open", "SELECT /*!99999 '*/ v '"} {
		if _, ok := NamesIn(doubtful); ok {
			t.Errorf("sure of the names in %s", doubtful)
		}
	}
}

func TestObjectsIn(t *testing.T) {
	for sql, want := range map[string]string{
		`SELECT a, "b", 0x1F AS c FROM t t1, db.u WHERE d = "e" ORDER BY f, g`: "db.u t",
		"SELECT f(a), db.g (b) FROM `t` JOIN (u, v) ON a = b, w":               "`t` db.g( f( u v w",
		"SELECT a FROM (SELECT a, b FROM t WHERE c) AS d, v UNION SELECT a, b": "t v",
		`INSERT IGNORE t (a, b) VALUES ("c", 0xD), (1, f(2))`:                  "f( t",
		`UPDATE LOW_PRIORITY t, "u" SET a = 1, b = "c"`:                        `"u" t`,
		"DELETE t FROM t /*!50000 STRAIGHT_JOIN u */ WHERE a)), b":             "t u",
		"INSERT INTO t SET a = 1, b = 2 ON DUPLICATE KEY UPDATE a = 2, b = 3":  "t",
		"WITH c AS (SELECT a FROM t) UPDATE u, v SET a = 1, b = 2":             "AS( t u v",
		"WITH c AS (SELECT a FROM t) DELETE FROM u USING v JOIN u USING (a)":   "AS( USING( t u v",
		"SELECT a FROM t USE KEY FOR ORDER BY (i), u FOR SYSTEM_TIME ALL, v":   "BY( t u v",
		"SELECT a FROM { OJ t LEFT JOIN u ON a } FOR SHARE OF x, y":            "t u",
		`SELECT REPLACE(a, "b", "c") FROM t FOR UPDATE`:                        "REPLACE( t",
	} {
		if got := strings.Join(ObjectsIn(sql), " "); got != want {
			t.Errorf("%s: got %s, want %s", sql, got, want)
		}
	}
}

func TestReadsVariable(t *testing.T) {
	for want, texts := range map[bool][]string{
		true: {
			"SELECT @v", "UPDATE t SET a = 1 WHERE @`v` = 2", "SET @a = @b", "SET @a = @b = 1", "SELECT @a INTO @b", "SELECT @a := @b + 1",
			"INSERT INTO t VALUES (1, @v)", "SELECT LASTVAL(s)", "SELECT PREVIOUS VALUE FOR s",
		},
		false: {
			"SELECT '@v', @@version", "SET @a = 1, @'b' = 2, @c.d := @@sql_mode", "SELECT 1, 2 INTO @a, @b", "SELECT @a := 1",
			"SELECT @r := @r + 1 FROM t, (SELECT @R := 0) AS i", "SET @a = 1, @b = @a", "SHOW GRANTS FOR u@localhost", "DROP USER 'u'@'%'",
		},
	} {
		for _, sql := range texts {
			if ReadsVariable(sql) != want {
				t.Errorf("%s: want %t", sql, want)
			}
		}
	}
}

func TestReadsID(t *testing.T) {
	for sql, want := range map[string]bool{
		"INSERT INTO t VALUES (last_insert_id( ))": true, "SELECT @@identity": true, "SELECT @@session.last_insert_id": true,
		"UPDATE t SET a = LAST_INSERT_ID(a + 1)": false, "SELECT identity, 'LAST_INSERT_ID()' FROM t": false,
	} {
		if ReadsID(sql) != want {
			t.Errorf("%s: want %t", sql, want)
		}
	}
}

func TestMayChangeLexing(t *testing.T) {
	for sql, want := range map[string]bool{
		"SELECT ? AS names; UPDATE t SET charset = 1, executed_at = 2":                    false,
		"SET @a = 'SET NAMES gbk'; DO ?":                                                  false,
		"SET NAMES 'utf8mb4'; (SELECT names FROM t); CREATE TABLE u (a TEXT) CHARSET gbk": false,
		"SET NAMES utf8mb4, character_set_client = gbk; DO ?":                             true,
		"DO 1; SET CHARACTER/**/SET gbk; DO ?":                                            true,
		"SET @@session.`sql_mode` = ''; DO ?":                                             true,
		"SET character_set_client = gbk; DO ?":                                            true,
		"/*!99999 SELECT */ SET /*!40101NAMES gbk */; DO ?":                               true,
		"EXECUTE IMMEDIATE @text; DO ?":                                                   true,
	} {
		if MayChangeLexing(sql, Mode{}) != want {
			t.Errorf("%s: want %t", sql, want)
		}
	}
}

func FuzzClassify(f *testing.F) {
	for sql := range classified {
		f.Add(sql, false)
	}
	f.Fuzz(func(t *testing.T, sql string, plainBackslash bool) {
		got := Classify(sql, plainBackslash)
		if got.Has(read&^KeepsTx) && got.Has(State|Compound|txControl) || got.Has(Stoppable) && !got.Has(Reads) {
			t.Errorf("contradictory traits %013b", got)
		}
		mode := Mode{PlainBackslash: plainBackslash}
		offsets, _ := Placeholders(sql, mode)
		for _, at := range offsets {
			if sql[at] != '?' {
				t.Errorf("no placeholder at %d", at)
			}
		}
		for _, other := range []Mode{{}, {PlainBackslash: true}, {ANSIQuotes: true}} {
			if there, _ := Placeholders(sql, other); !DependsOnMode(sql) && !slices.Equal(there, offsets) {
				t.Errorf("the placeholders are at %v, but at %v in mode %+v", offsets, there, other)
			}
		}
		if offsets, _ := Placeholders(QuoteName(sql)+"?", mode); len(offsets) != 1 {
			t.Errorf("a quoted name leaked: %d placeholders", len(offsets))
		}
		if MayChangeLexing(sql, mode) != MayChangeLexing("DO 0;"+sql, mode) {
			t.Error("a harmless statement changes the verdict on those after it")
		}
		if (ReadsVariable(sql) || ReadsID(sql)) && !strings.ContainsAny(sql, "@Vv_.") {
			t.Error("a variable in a text that names none")
		}
		if objects := ObjectsIn(sql); len(objects) > maxNames {
			t.Errorf("%d objects", len(objects))
		}
		if names, ok := NamesIn(sql); ok && !slices.IsSorted(names.All) {
			t.Errorf("names %q, sure: %t", names, ok)
		}
	})
}
