package driver

import (
	"runtime"
	"strings"
)

// Nothing tells a driver of a wrapper between it and database/sql, so the stack is asked. If
// that stops showing database/sql's functions, that changes only when connections are closed.

// calledByDatabaseSQL tells that no wrapper stands between it and our caller.
func calledByDatabaseSQL() bool {
	var pc [1]uintptr
	caller, _ := runtime.CallersFrames(pc[:runtime.Callers(3, pc[:])]).Next()
	return strings.HasPrefix(caller.Function, "database/sql.")
}

// closedWithDB tells that a connection is being closed by DB.Close.
func closedWithDB() bool {
	var pcs [32]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	for more := true; more; {
		var frame runtime.Frame
		if frame, more = frames.Next(); frame.Function == "database/sql.(*DB).Close" {
			return true
		}
	}
	return false
}

// closedAsSpare tells that database/sql is closing a connection, through any wrappers, and not
// because the program has rejected it in Conn.Raw.
func closedAsSpare() (spare bool) {
	var pcs [32]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		function, ok := strings.CutPrefix(frame.Function, "database/sql.")
		switch {
		case !ok && spare:
			return true // the rest is database/sql's caller
		case !ok:
		case strings.HasPrefix(function, "(*Conn).Raw"), !spare && !strings.Contains(function, "Close"):
			return false
		default:
			spare = true
		}
	}
	return spare
}
