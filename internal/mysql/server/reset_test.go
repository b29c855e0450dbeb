package server

import (
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// unbuilt stands in for a MariaDB that lacks one variable. Every other query gets one row, but
// for SHOW PROFILES.
type unbuilt struct {
	link.Link
	variable string
	rows     int
}

func (u *unbuilt) Query(req *wire.Request) error {
	if strings.Contains(req.SQL, u.variable) {
		return &mysql.MySQLError{Number: 1193, Message: "Unknown system variable '" + u.variable + "'"}
	}
	if u.rows = 1; req.SQL == "SHOW PROFILES" {
		u.rows = 0
	}
	return nil
}

func (u *unbuilt) Next(*wire.Row, int64) (bool, error) {
	u.rows--
	return u.rows >= 0, nil
}

func (*unbuilt) Pipe() *wire.Conn       { return new(wire.Conn) }
func (*unbuilt) Columns() []wire.Column { return nil }
func (*unbuilt) Drain() error           { return nil }
func (*unbuilt) TakeStateChange() bool  { return false }

func TestResetDoesWithoutGaleraButNotWithoutTheDSNsVariables(t *testing.T) {
	facts := Facts{Version: "10.11.6-MariaDB", fresh: map[string]string{}}
	for variable, works := range map[string]bool{"wsrep_on": true, "time_zone": false} {
		err := Reset(&unbuilt{variable: variable}, &facts, Settings{Assignments: []string{"time_zone = '+00:00'"}}, false)
		if (err == nil) != works {
			t.Errorf("without %s: %v", variable, err)
		}
	}
}
