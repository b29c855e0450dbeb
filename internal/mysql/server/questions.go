package server

import (
	"slices"
	"strings"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// question is one expression to select.
type question struct {
	name, expression string
	// only is the opening of a comment that just some servers read as code.
	only string
}

const (
	onMariaDB = "/*M!100005"
	// MariaDB skips the comments for MySQL 5.7 and later.
	onMySQL57 = "/*!50700"
	onMySQL80 = "/*!80000"
)

var whoQuestions = []question{
	{name: "thread", expression: "CONNECTION_ID()"},
	versionQuestion,
}

var serverQuestions = []question{
	{name: "host", expression: "@@hostname"},
	{name: "port", expression: "@@port"},
	{name: "id", expression: "@@global.server_id"},
	{name: "data", expression: "@@datadir"},
	{name: "uuid", expression: "@@server_uuid", only: onMySQL57},
	{name: "clock", expression: "UNIX_TIMESTAMP()"},
	{name: "locked", expression: "@@read_only + 0"},
	{name: "innodb_locked", expression: "@@innodb_read_only + 0"},
	{name: "rollback_all", expression: "@@innodb_rollback_on_timeout + 0"},
	{name: "statements", expression: "@@max_prepared_stmt_count"},
	{name: "own_limit", expression: "@@max_user_connections"},
	globalQueryCache,
	{name: "initialised", expression: "COALESCE(LENGTH(@@init_connect), 0) > 0"},
}

// sessionQuestions ask for what a reset may keep, or may leave otherwise than a login.
var sessionQuestions = []question{
	{name: "db", expression: "DATABASE()"},
	{name: "client", expression: "@@character_set_client"},
	{name: "results", expression: "@@character_set_results"},
	{name: "coll", expression: "@@collation_connection"},
	{name: "autocommit", expression: "@@autocommit + 0"},
	{name: "mariadb_role", expression: "CURRENT_ROLE()", only: onMariaDB},
	{name: "mysql_role", expression: "CURRENT_ROLE()", only: onMySQL80},
	sessionQueryCache,
	{name: "time_limit", expression: "@@max_statement_time", only: "/*M!100101"},
}

var (
	versionQuestion   = question{name: "version", expression: "VERSION()"}
	sessionQueryCache = question{name: "query_cache", expression: "@@query_cache_type <> 'OFF'", only: onMariaDB}
	globalQueryCache  = question{name: "has_query_cache", expression: "@@global.query_cache_type <> 'OFF'", only: onMariaDB}
)

func selectAll(questions ...question) wire.Request {
	var text strings.Builder
	text.WriteString("SELECT 0 AS unused")
	for _, q := range questions {
		if item := ", " + q.expression + " AS `" + q.name + "`"; q.only == "" {
			text.WriteString(item)
		} else {
			text.WriteString(" " + q.only + " " + item + " */")
		}
	}
	return wire.Request{SQL: text.String() + " LIMIT 1"} // whatever sql_select_limit says
}

// ask returns the answers that the server has. It asks for all at once and, if that
// fails, for each alone. The error is that of a lost connection.
func ask(l link.Link, groups ...[]question) (map[string]string, error) {
	questions := slices.Concat(groups...)
	rows, err := link.LookUp(l, selectAll(questions...).SQL)
	if len(rows) == 1 && l.Err() == nil {
		return rows[0], nil
	}
	all := make(map[string]string)
	for i := 0; i < len(questions) && l.Err() == nil; i++ {
		var row map[string]string
		row, err = link.LookUpRow(l, selectAll(questions[i]).SQL)
		if value, ok := row[questions[i].name]; ok {
			all[questions[i].name] = value
		}
	}
	if l.Err() != nil {
		return nil, err
	}
	return all, nil
}
