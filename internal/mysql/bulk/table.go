package bulk

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/x7mysql/x7mysql/mysqlerr"
)

const errDenied = 1142

// describe returns a field for each of the target's columns. A name that the table lacks, or
// that the account may not look up, gets the zero field, and so is left to INSERT.
func (c *Conn) describe(to Target, clientCharset string) (fields []field, leavesOut bool, _ error) {
	columns, err := c.LookUp("SHOW FULL COLUMNS FROM " + to.table)
	if err != nil && mysqlerr.Number(err) != errDenied {
		return nil, false, err
	}
	fields = make([]field, len(to.names))
	for _, column := range columns {
		if i := to.index(column["Field"]); i >= 0 {
			fields[i] = newField(column, clientCharset)
		}
	}
	return fields, len(columns) > len(fields), nil
}

// textColumns tells which of the target's columns refuse binary data. If the account may not find
// out, all are taken to, as an error is better than text that is cut short.
func (c *Conn) textColumns(to Target) ([]bool, error) {
	items := []string{"COUNT(*) AS unused"} // which makes one row out of none
	for i, column := range to.columns {
		items = append(items, fmt.Sprintf("CHARSET(ANY_VALUE(%s)) AS `%d`", column, i))
	}
	charsets, err := c.lookUpRow("SELECT " + strings.Join(items, ", ") + " FROM " + to.table + " WHERE FALSE LIMIT 1") // which takes no snapshot
	if syntaxOrAccess := "42000"; err != nil && mysqlerr.SQLState(err) != syntaxOrAccess {
		return nil, err
	}
	holdsText := make([]bool, len(to.columns))
	for i := range holdsText {
		holdsText[i] = charsets[strconv.Itoa(i)] != "binary"
	}
	return holdsText, nil
}

// selfFilling matches the Extra of a column that needs neither a value nor a default.
var selfFilling = regexp.MustCompile(`(?i)auto_increment|(VIRTUAL|STORED) GENERATED`)

// loadable tells whether LOAD DATA is known to treat the table as INSERT does. MySQL's makes up
// a value for a required column that is left out, and does not warn. A view can hide such a column.
func (c *Conn) loadable(to Target, fields []field, leavesOut bool) (bool, error) {
	if slices.ContainsFunc(fields, func(f field) bool { return !f.loadable }) {
		return false, nil
	}
	definition, err := c.lookUpRow("SHOW CREATE TABLE " + to.table)
	if mysqlerr.Number(err) == errDenied {
		return false, nil // it is a view, or the user may see only some of its columns
	}
	if _, isTable := definition["Table"]; !isTable || !leavesOut {
		return isTable, err
	}
	required, err := c.LookUp("SHOW COLUMNS FROM " + to.table + " WHERE `Null` = 'NO' AND `Default` IS NULL")
	for _, column := range required {
		if to.index(column["Field"]) < 0 && !selfFilling.MatchString(column["Extra"]) {
			return false, nil
		}
	}
	return err == nil, err
}

// index returns the position of a column, or -1. Its case does not count, as on the server.
func (t Target) index(column string) int {
	return slices.IndexFunc(t.names, func(name string) bool { return strings.EqualFold(name, column) })
}
