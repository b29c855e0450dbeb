package wire

import (
	"errors"
)

// phase names the packet that comes next.
type phase uint8

const (
	idle phase = iota
	awaitHeader
	awaitPrepared
	// awaitText is before the one line that answers ComStatistics.
	awaitText
	// awaitEnd is before the answer to ComSetOption, which looks like the end of rows.
	awaitEnd
	inParams
	inColumns
	// awaitCursor is before the packet that shows whether a cursor was opened.
	awaitCursor
	inRows
)

// Outcome is what one statement of a request changed.
type Outcome struct {
	RowsAffected, LastInsertID uint64
}

// response is the progress made in reading one request's answer.
type response struct {
	current expectation
	phase   phase
	// toCome counts the definitions still to be read. columnCount is
	// how many columns there are, and definitions those read so far.
	toCome, columnCount int
	definitions         []byte
	columns             []Column
	textColumns         columnSet

	outcomes     []Outcome
	status       Status
	warnings     int
	stateChanged bool
}

// Busy tells whether any response is unread.
func (c *Conn) Busy() bool { return c.phase != idle || c.Pending() > 0 }

// InRows tells whether the rows of a result have begun and not ended.
func (c *Conn) InRows() bool { return c.phase == inRows }

// Status returns the server's flags. An error leaves them as they were.
func (c *Conn) Status() (_ Status, seen bool) { return c.status, true }

// MayHaveWarned tells whether the last statement raised warnings.
func (c *Conn) MayHaveWarned() bool { return c.warnings > 0 }

// TakeStateChange tells whether the server has reported a change to the session
// since the last call.
func (c *Conn) TakeStateChange() bool {
	changed := c.stateChanged
	c.stateChanged = false
	return changed
}

// Outcomes returns one entry for each result of the response so far, valid until
// the next request.
func (c *Conn) Outcomes() []Outcome { return c.outcomes }

// Columns describes the current result set. The slice is never modified.
func (c *Conn) Columns() []Column { return c.columns }

// Query sends req and reads up to its first row.
func (c *Conn) Query(req *Request) error {
	if s, ok := req.Statement.(*stmt); ok && !s.prepared {
		return c.prepareAndQuery(s, req)
	}
	if err := c.Queue(req); err != nil {
		return err
	}
	if err := c.Flush(); err != nil {
		return err
	}
	return c.Receive()
}

// Exec sends req and reads its whole response, discarding any rows.
func (c *Conn) Exec(req *Request) error {
	if err := c.Query(req); err != nil {
		return err
	}
	return c.Drain()
}

// Receive begins the response to the oldest pending request, and reads up to its
// first row or its end.
func (c *Conn) Receive() error {
	if c.lost != nil {
		return &LostError{Cause: c.lost}
	}
	c.trimInbox()
	c.current = c.expected[c.received]
	if c.received++; c.received == len(c.expected) {
		c.expected, c.received = c.expected[:0], 0
	}
	c.phase, c.seq = c.current.first, c.current.seq
	c.outcomes, c.columns, c.warnings = c.outcomes[:0], nil, 0
	if c.phase == inRows {
		c.columns = c.current.stmt.columns.list
	}
	return c.advance()
}

// HasNextResultSet tells, once the rows have ended, whether more may follow.
func (c *Conn) HasNextResultSet() bool { return c.phase == awaitHeader }

// NextResultSet skips to the first row of the next result set, if there is one.
func (c *Conn) NextResultSet() (bool, error) {
	if err := c.skipRows(); err != nil {
		return false, err
	}
	err := c.advance()
	return c.phase == inRows, err
}

// Drain discards the rest of the current response.
func (c *Conn) Drain() error {
	prepare := c.phase != idle && c.current.first == awaitPrepared
	for c.phase != idle {
		if _, err := c.NextResultSet(); err != nil {
			return err
		}
	}
	if prepare {
		c.CloseStatement(c.current.stmt) // nobody is waiting for it any more
	}
	c.trimInbox()
	return nil
}

// DrainAll discards every unread response, errors from the server included.
func (c *Conn) DrainAll() {
	for c.Busy() && !c.interrupted.Load() {
		if c.phase == idle {
			_ = c.Receive()
		}
		if errors.Is(c.Drain(), errWouldBlock) {
			return
		}
	}
}

// DrainUpTo is DrainAll, but takes only about limit more bytes from the socket. It tells
// whether the server has answered everything.
func (c *Conn) DrainUpTo(limit int) (done bool) {
	c.rationed, c.ration = true, limit
	c.DrainAll()
	c.rationed = false
	return !c.Busy() && c.lost == nil
}

// DrainBuffered is Drain as far as it can go without blocking.
func (c *Conn) DrainBuffered() (done bool, err error) {
	if c.current.mayUpload {
		return c.phase == idle, nil
	}
	c.rationed, c.ration = true, 0
	err = c.Drain()
	c.rationed = false
	if errors.Is(err, errWouldBlock) {
		return false, nil
	}
	return true, err
}
