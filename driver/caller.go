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
func closedByDatabaseSQL() bool {
	var pcs [16]uintptr
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	for more := true; more; {
		var frame runtime.Frame
		if frame, more = frames.Next(); strings.HasPrefix(frame.Function, "database/sql.") {
			return strings.Contains(frame.Function, "Close")
		}
	}
	return false
}
