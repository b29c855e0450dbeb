package cancel

import "github.com/x7mysql/x7mysql/internal/mysql/wire"

// attempt is the first try at stopping a statement.
type attempt struct {
	// outcome has room for its one value.
	outcome chan error
	// withdraw drops the kill, unless it has been sent.
	withdraw func()
}

// listen tells whether the statement ends before the attempt does.
func (a attempt) listen(pipe *wire.Conn, autocommits bool) (ended bool) {
	limit := readLimit(pipe, autocommits)
	pipe.Resume()
	heard := make(chan bool)
	go func() { heard <- pipe.DrainUpTo(limit) }()
	select {
	case ended = <-heard:
		return ended
	case err := <-a.outcome:
		pipe.Interrupt()
		<-heard
		a.outcome <- err
		return false
	}
}

// readLimit is about how much of a response may be read while its kill is on its way.
func readLimit(pipe *wire.Conn, autocommits bool) int {
	switch {
	case !autocommits:
		return 8 << 20 // what the sockets may hold of a statement that has ended
	case pipe.InRows():
		return 0 // unread rows may be all that keeps the server from a commit
	}
	return 4 << 10 // the end of a statement that returns next to nothing
}

// pending tells that the attempt has no outcome yet.
func (a attempt) pending() bool { return len(a.outcome) == 0 }
