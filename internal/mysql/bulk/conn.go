package bulk

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// Conn is what a copy needs of a session.
type Conn struct {
	Exec   func(statement string, args []any) (affected int64, err error)
	LookUp func(query string) (link.Rows, error)
	// Finally has a statement run when the copy is over, however it ends.
	Finally func(statement string)
	Options *wire.Options
	// Genuine is set for MySQL or MariaDB itself. Anything else gets INSERTs only, as a proxy
	// may look for the file on its own disk.
	Genuine bool
	// Derive returns what the server makes of a statement's placeholders. It is set only for
	// MySQL from 8.0.22.
	Derive func(statement string) ([]wire.ParamKinds, error)
	// MySQL8 is set for MySQL 8.0 and later.
	MySQL8 bool
	// MayUpload is false if LOAD DATA LOCAL, or the look at the table that it needs, is ruled out.
	MayUpload bool
}

// Copy loads source by the fastest way that the server allows, and returns the number of rows.
func (c *Conn) Copy(to Target, source Source) (int64, error) {
	settings, err := c.settings()
	if err != nil {
		return 0, err
	}
	if settings["notes"] == "0" { // only a note tells of a rounded DECIMAL
		c.Finally("SET sql_notes = 0")
		if _, err := c.Exec("SET sql_notes = 1", nil); err != nil {
			return 0, err
		}
	}

	rows := newReader(source, to)
	mayLoad, mariaDB := c.MayUpload && settings["local_files"] == "1", strings.Contains(settings["version"], "MariaDB")
	var fields []field
	var leavesOut bool
	if mayLoad || mariaDB {
		if fields, leavesOut, err = c.describe(to, settings["client_charset"]); err != nil {
			return 0, err
		}
	}
	if mariaDB {
		rows.fitTime = c.toMicroseconds(fields, strings.Contains(settings["modes"], "TIME_ROUND_FRACTIONAL"))
	}
	if mayLoad {
		suits, err := c.loadable(to, fields, leavesOut)
		if suits {
			l := loader{conn: c, to: to, charset: settings["client_charset"], fields: fields}
			err = l.run(rows)
		}
		if err != nil {
			return 0, err
		}
	}

	in := inserter{to: to, emptyIsNull: strings.Contains(settings["modes"], "EMPTY_STRING_IS_NULL")}
	in.speaksUTF8 = settings["client_charset"] == "utf8mb4" && settings["connection_charset"] == "utf8mb4"
	if c.MySQL8 && !mariaDB && !strings.Contains(settings["version"], "TiDB") && rows.next() {
		rows.unread()
		if in.placeholders, err = c.placeholders(to, settings); err != nil {
			return 0, err
		}
	}
	in.maxPacket, _ = strconv.Atoi(settings["packet"])
	in.room = min(maxInsertBytes, c.Options.MaxAllowedPacket)
	in.exec = func(statement string, args []any, rows int64) error {
		return c.write(statement, append([]any{bind.Prepared{}}, args...), rows)
	}
	err = in.run(rows)
	return rows.count, err
}

// toMicroseconds does to a time what MariaDB would. Left to do that itself, the server raises
// the same note as for lost data.
func (c *Conn) toMicroseconds(fields []field, rounds bool) func(int, time.Time) time.Time {
	return func(column int, t time.Time) time.Time {
		if fields[column].class != temporal {
			return t
		}
		if t = t.Truncate(c.Options.Times.Truncate); rounds {
			return t.Round(time.Microsecond)
		}
		return t.Truncate(time.Microsecond)
	}
}

func (c *Conn) settings() (map[string]string, error) {
	query := "SELECT VERSION() AS version, @@sql_mode AS modes, @@character_set_client AS client_charset, " +
		"@@character_set_connection AS connection_charset, @@character_set_results AS results_charset"
	if c.Genuine {
		query += ", @@local_infile AS local_files, @@max_allowed_packet AS packet, @@sql_notes AS notes"
	}
	return c.lookUpRow(query + " LIMIT 1") // the LIMIT overrides sql_select_limit
}

func (c *Conn) lookUpRow(query string) (map[string]string, error) {
	rows, err := c.LookUp(query)
	if err != nil {
		return nil, err
	}
	if len(rows) != 1 {
		return nil, fmt.Errorf("%d rows in the answer to %q", len(rows), query)
	}
	return rows[0], nil
}

// write runs a statement, and fails unless it has stored all its rows as they were sent.
func (c *Conn) write(statement string, args []any, rows int64) error {
	affected, err := c.Exec(statement, args)
	if err == nil {
		err = c.firstWarning()
	}
	if err == nil && affected != rows {
		err = fmt.Errorf("the server stored %d rows of %d", affected, rows)
	}
	return err
}

// harmless are the warnings that are not about the data: of deprecated syntax, of a statement
// that is unsafe for the binary log, of the name utf8, and of unusual separators in a date.
var harmless = []uint64{1287, 1592, 1681, 3719, 4095, 4096}

// firstWarning returns a warning as the error that a strict INSERT would have given.
func (c *Conn) firstWarning() error {
	raised := 0
	if c.Genuine {
		// Any SELECT would clear the warnings.
		row, err := c.lookUpRow("SHOW COUNT(*) WARNINGS")
		if err != nil {
			return err
		}
		for _, count := range row {
			if count == "0" {
				return nil
			}
			raised, _ = strconv.Atoi(count)
		}
	}
	listed, err := c.LookUp("SHOW WARNINGS")
	if err != nil {
		return err
	}
	for _, warning := range listed {
		if code, _ := strconv.ParseUint(warning["Code"], 10, 16); !slices.Contains(harmless, code) {
			return &mysql.MySQLError{Number: uint16(code), SQLState: sqlState(code), Message: warning["Message"]}
		}
	}
	if raised > len(listed) {
		return errors.New("the server raised a warning that it does not show; see max_error_count")
	}
	return nil
}

// sqlState supplies what SHOW WARNINGS leaves out.
func sqlState(code uint64) [5]byte {
	state := "HY000"
	switch code {
	case 1048, 1062, 1452, 4025:
		state = "23000"
	case 1264:
		state = "22003"
	case 1406:
		state = "22001"
	}
	return [5]byte([]byte(state))
}
