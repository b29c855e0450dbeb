// Package catalog asks the server what the names in a statement stand for. A text that
// shows nothing can still write, or leave state, through a view, a trigger or a function.
package catalog

import (
	"database/sql/driver"
	"errors"
	"strings"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

// source is a table of information_schema that lists stored code, and its columns.
type source struct{ table, database, name, where string }

var (
	views     = source{"VIEWS", "TABLE_SCHEMA", "TABLE_NAME", "TRUE"}
	functions = source{"ROUTINES", "ROUTINE_SCHEMA", "ROUTINE_NAME", "ROUTINE_TYPE <> 'PROCEDURE'"}
	sequences = source{"TABLES", "TABLE_SCHEMA", "TABLE_NAME", onMariaDB + " AND TABLE_TYPE = 'SEQUENCE'"}
	triggers  = source{"TRIGGERS", "EVENT_OBJECT_SCHEMA", "EVENT_OBJECT_TABLE", "TRUE"}
	numbered  = source{"COLUMNS", "TABLE_SCHEMA", "TABLE_NAME", onMariaDB + " AND COLUMN_DEFAULT LIKE '%nextval(%'"}
)

// onMariaDB spares other servers a look at each table.
const onMariaDB = "VERSION() LIKE '%MariaDB%'"

// find returns the names that s lists. A nil list of databases or of names stands for all.
func (s source) find(l link.Link, databases, names []string) (link.Rows, error) {
	conditions, args := []string{s.where}, []driver.Value(nil)
	for i, values := range [...][]string{databases, names} {
		column := [...]string{s.database, s.name}[i]
		if len(values) == 1 {
			conditions = append(conditions, column+" = ?") // which spares some servers a look at all the others
		} else if len(values) > 1 {
			conditions = append(conditions, column+" IN (?"+strings.Repeat(",?", len(values)-1)+")")
		}
		for _, value := range values {
			args = append(args, value)
		}
	}
	query := briefSelect + s.name + " AS name FROM information_schema." + s.table + " WHERE " + strings.Join(conditions, " AND ")
	text, ok := bind.Interpolate(query+allRows, args, bind.TimeFormat{})
	if !ok {
		return nil, errors.New("a name cannot be quoted")
	}
	return link.LookUp(l, text)
}

// briefSelect gives up after 250 ms. A caller may be waiting, and a look at the catalog can wait
// for all of another client's CREATE TABLE … SELECT.
const briefSelect = "/*M!100102 SET STATEMENT max_statement_time = 0.25 FOR */ SELECT /*+ MAX_EXECUTION_TIME(250) */ "

// allRows overrides any sql_select_limit.
const allRows = " LIMIT 1000000000"

// NamesOnlyTables tells whether the server confirms that no name in the read sql is a view
// or a stored function that it lists. If the current database is not known, anywhere has all
// of them searched.
func NamesOnlyTables(l link.Link, sql, database string, anywhere bool) bool {
	names, ok := sqltext.NamesIn(sql)
	if !ok {
		return false
	}
	var databases []string
	if !anywhere {
		databases = withLowerCase(append(names.Qualifiers, database))
	}
	for _, s := range [...]source{views, functions} {
		if rows, err := s.find(l, databases, withLowerCase(names.All)); err != nil || len(rows) > 0 {
			return false
		}
	}
	return true
}

// withLowerCase is for a server that folds names.
func withLowerCase(names []string) (both []string) {
	for _, name := range names {
		if both = append(both, name); name != strings.ToLower(name) {
			both = append(both, strings.ToLower(name))
		}
	}
	return both
}
