package driver

import (
	"runtime"
	"strings"
)

// wrapping is what a handle knows of any wrapper between it and database/sql. Nothing tells a
// driver of one, so the stack is asked. If that stops showing database/sql's functions,
// connections are only closed more often.
type wrapping struct {
	// wrapped is set if a wrapper opened the handle. It may have set the session up in ways
	// that nothing shows, or may want to choose the server of the next.
	wrapped bool
	// seesIdle is set if calls of IsValid reach the handle. Some wrappers hide them, and the
	// handle then cannot tell a holder that is pausing from one that has left.
	seesIdle bool
	// setUp is set if the wrapper has made a call of its own before the program's first.
	setUp bool
	// lent is set once the program has made one.
	lent bool
}

// noteCall comes before each call on the handle.
func (w *wrapping) noteCall() {
	if w.wrapped && !w.lent {
		w.lent = usedByDatabaseSQL()
		w.setUp = w.setUp || !w.lent
	}
}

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
