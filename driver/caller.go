package driver

import (
	"runtime"
	"strings"
)

// database/sql does not tell a driver that it is wrapped, so the stack is asked. If these stop
// finding it there, connections are only closed more often.

// calledByDatabaseSQL tells that no wrapper stands between it and our caller.
func calledByDatabaseSQL() bool {
	var pc [1]uintptr
	caller, _ := runtime.CallersFrames(pc[:runtime.Callers(3, pc[:])]).Next()
	return strings.HasPrefix(caller.Function, "database/sql.")
}

// closedByDatabaseSQL tells that it is closing a connection, through any wrappers.
func closedByDatabaseSQL() bool { return strings.Contains(nearestInDatabaseSQL(), "Close") }

// usedByDatabaseSQL tells that it is making a call for the program, through any wrappers, as
// opposed to waiting for one of those to connect.
func usedByDatabaseSQL() bool {
	function := nearestInDatabaseSQL()
	return strings.HasPrefix(function, "ctxDriver") || strings.Contains(function, "pingDC")
}

// nearestInDatabaseSQL returns the name of its latest function on the stack, or nothing.
func nearestInDatabaseSQL() string {
	var pcs [24]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if function, ok := strings.CutPrefix(frame.Function, "database/sql."); ok {
			return function
		}
	}
	return ""
}
