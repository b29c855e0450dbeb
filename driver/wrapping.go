package driver

import (
	"runtime"
	"slices"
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

// callers returns the functions that have led to its caller, the nearest first.
func callers() (functions []string) {
	var pcs [32]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(3, pcs[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		functions = append(functions, frame.Function)
	}
	return functions
}

// closedWithDB tells that a connection is being closed by DB.Close.
func closedWithDB() bool { return slices.Contains(callers(), "database/sql.(*DB).Close") }

// closedAsSpare tells that database/sql is closing a connection, through any wrappers, and not
// because the program has rejected it in Conn.Raw.
func closedAsSpare() (spare bool) {
	for _, caller := range callers() {
		function, ok := strings.CutPrefix(caller, "database/sql.")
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
