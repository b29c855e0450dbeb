package cancel

import "github.com/x7mysql/x7mysql/internal/mysql/wire"

// attempt is the first try at stopping a statement.
type attempt struct {
	// outcome has room for its one value.
	outcome chan error
	// withdraw drops the kill, unless it has been sent.
	withdraw func()
}

// listen tells whether the statement ends before the attempt does. It takes about limit bytes
// from the socket at most.
func (a attempt) listen(pipe *wire.Conn, limit int) (ended bool) {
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

// pending tells that the attempt has no outcome yet.
func (a attempt) pending() bool { return len(a.outcome) == 0 }
