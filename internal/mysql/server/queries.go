package server

import (
	"context"
	"database/sql/driver"
	"errors"
	"strconv"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// AdoptMaxPacket has the link take the server's max_allowed_packet for its own.
func AdoptMaxPacket(l link.Link) error {
	row, err := link.LookUpRow(l, "SELECT @@max_allowed_packet AS packet LIMIT 1")
	if size, _ := strconv.Atoi(row["packet"]); size > 1 {
		l.Options().MaxAllowedPacket = size - 1
	}
	if l.Err() != nil {
		return err
	}
	return nil
}

// StartedAt returns the server's time when it started, or a second less, or zero if it
// will not say.
func StartedAt(l link.Link) int64 {
	answers, _ := link.Exchange(l, false,
		wire.Request{SQL: "SELECT UNIX_TIMESTAMP() AS clock LIMIT 1"}, wire.Request{SQL: "SHOW GLOBAL STATUS LIKE 'Uptime'"})
	if len(answers[0]) != 1 || len(answers[1]) != 1 {
		return 0
	}
	clock, clockErr := strconv.ParseInt(answers[0][0]["clock"], 10, 64)
	uptime, uptimeErr := strconv.ParseInt(answers[1][0]["Value"], 10, 64)
	if clockErr != nil || uptimeErr != nil {
		return 0
	}
	return clock - uptime
}

// PreparedStatements returns how many all the server's clients hold together.
func PreparedStatements(l link.Link) (int, error) {
	row, err := link.LookUpRow(l, "SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'")
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(row["Value"])
}

// UsesQueryCache tells whether the session may be using MariaDB's query cache.
func UsesQueryCache(l link.Link) (bool, error) {
	answers, err := ask(l, []question{sessionQueryCache})
	return answers[sessionQueryCache.name] != "0", err
}

// Grants returns the lines of SHOW GRANTS. That reads no table, and so begins no transaction
// where autocommit is off.
func Grants(l link.Link) (lines []string, _ error) {
	rows, err := link.LookUp(l, "SHOW GRANTS")
	for _, row := range rows {
		for _, line := range row {
			lines = append(lines, line)
		}
	}
	return lines, err
}

// ClearDiagnostics empties the list of warnings and errors, and zeroes FOUND_ROWS(). It uses a
// table, for a server that keeps warnings.
func ClearDiagnostics(l link.Link) error {
	return link.Run(l, "SELECT 0 FROM (SELECT 0) AS t WHERE FALSE")
}

// ReleasesLocks frees the session's named locks. It says false only if the server confirms that
// there were none, and closes the link if that takes long.
func ReleasesLocks(l link.Link) bool {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	var row map[string]string
	err := link.Within(ctx, l, func() (err error) {
		row, err = link.LookUpRow(l, "SELECT RELEASE_ALL_LOCKS() AS freed LIMIT 1")
		return err
	})
	return err != nil || row["freed"] != "0"
}

// ClearID leaves LAST_INSERT_ID() as it is on a new connection. A proxy may keep its own copy.
func ClearID(l link.Link) error { return link.Run(l, "DO LAST_INSERT_ID(0)") }

// CoverTracks leaves ROW_COUNT(), FOUND_ROWS() and the warnings as they are on a new connection.
func CoverTracks(l link.Link) error {
	if err := ClearDiagnostics(l); err != nil {
		return err
	}
	return l.Exec(&wire.Request{Command: wire.ComPing})
}

// Raise leaves ROW_COUNT() and the warnings as they are after a statement that comes to failure. It
// tells whether the server has given exactly that error back.
func Raise(l link.Link, f *Facts, failure error) bool {
	want, ok := errors.AsType[*mysql.MySQLError](failure)
	if !ok || !f.Genuine() {
		return false
	}
	args := []driver.Value{string(want.SQLState[:]), int64(want.Number), want.Message}
	text, ok := bind.Interpolate("SIGNAL SQLSTATE ? SET MYSQL_ERRNO = ?, MESSAGE_TEXT = ?", args, bind.TimeFormat{})
	if !ok {
		return false
	}
	got, ok := errors.AsType[*mysql.MySQLError](link.Run(l, text))
	return ok && *got == *want
}

// RefreshFlags gets the status flags, which an error does not carry. A ping would do, but it
// zeroes ROW_COUNT(). Setting an option to its present value leaves -1, as the error did.
func RefreshFlags(l link.Link, f *Facts, multiStatements bool) error {
	if _, seen := l.Status(); !seen {
		return nil
	}
	if !f.Genuine() {
		return l.Exec(&wire.Request{Command: wire.ComPing})
	}
	option := "\x01\x00"
	if multiStatements {
		option = "\x00\x00"
	}
	return l.Exec(&wire.Request{Command: wire.ComSetOption, SQL: option})
}

// SessionIsReadOnly tells whether SET SESSION TRANSACTION READ ONLY is in force.
func SessionIsReadOnly(l link.Link, f *Facts) (bool, error) {
	variable := "transaction_read_only"
	if !f.MySQL8() {
		variable = "tx_read_only"
	}
	row, err := link.LookUpRow(l, "SELECT @@session."+variable+" + 0 AS locked LIMIT 1")
	return row["locked"] != "0", err
}
