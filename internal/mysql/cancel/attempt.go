package cancel

import "github.com/x7mysql/x7mysql/internal/mysql/wire"

// attempt is the first try at stopping a statement.
type attempt struct {
	// outcome has room for its one value.
	outcome chan error
	// withdraw drops the kill, unless it has been sent.
	withdraw func()
}

// listen tells whether the statement ends before the attempt does. It looks at what has been
// received and, if mayRead is set, waits for a little more.
func (a attempt) listen(pipe *wire.Conn, mayRead bool) (ended bool) {
	const little = 32 << 10
	pipe.Resume()
	if !mayRead {
		return pipe.DrainUpTo(0)
	}
	heard := make(chan bool)
	go func() { heard <- pipe.DrainUpTo(little) }()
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
