package session

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
	"github.com/x7mysql/x7mysql/mysqlerr"
)

// cursor is the part of Rows that reads a page at a time. Each fetch is a call of
// its own, and between them the session is free.
type cursor struct {
	ctx      context.Context
	started  time.Time
	stmt     *stmtcache.Statement
	pageSize uint32

	page     []byte
	ends     []int // of each row in page
	next     int
	lastPage bool
	row      wire.Row
}

var errNoCursors = errors.New("cursors are not available with compress=true, a registered dialer, " +
	"a mysql.BeforeConnect hook, or a login that needs go-sql-driver's own TLS")

func (r *Rows) openCursor() {
	s := r.s
	r.cursor = &cursor{ctx: s.call.ctx, started: s.call.started, stmt: s.call.cursor, pageSize: s.call.options.pageSize}
	s.call.cursor, s.open.streamed, s.open.cursors = nil, nil, append(s.open.cursors, r)
	if err := s.end(s.conclude(nil)); err != nil {
		r.closeCursor(err)
	}
}

func (r *Rows) nextFromCursor() bool {
	c := r.cursor
	err := c.ctx.Err()
	if err == nil && c.next == len(c.ends) && !c.lastPage {
		err = r.fetch()
	}
	if err != nil || c.next == len(c.ends) {
		r.closeCursor(err)
		return false
	}
	start := 0
	if c.next > 0 {
		start = c.ends[c.next-1]
	}
	if err := c.row.DecodeBinary(r.columns, c.page[start:c.ends[c.next]]); err != nil {
		r.closeCursor(err)
		return false
	}
	c.next++
	r.current = &c.row
	return true
}

func (r *Rows) fetch() error {
	s, c := r.s, r.cursor
	spent := time.Since(c.started)
	if timeout := s.connector.cfg.limitsFor(c.ctx).QueryTimeout; timeout > 0 && spent >= timeout {
		return &caps.LimitError{Limit: caps.QueryTimeout, Max: int64(timeout)}
	}
	if err := s.begin(c.ctx, spent); err != nil {
		return err
	}
	c.page, c.ends, c.next = c.page[:0], c.ends[:0], 0
	err := s.admit("", sqltext.Reads)
	if err == nil {
		err = r.readPage()
	}
	if _, overLimit := errors.AsType[*caps.LimitError](err); overLimit && s.tx.Refusal() == nil {
		r.abandonResponse()
	}
	if err = s.end(s.conclude(err)); mysqlerr.IsConnectionLost(err) && !s.server.Itself {
		return fmt.Errorf("%w (some proxies, such as ProxySQL, have no cursors)", err)
	}
	return err
}

func (r *Rows) readPage() error {
	s, c, pipe := r.s, r.cursor, r.s.link.Pipe()
	if err := pipe.Fetch(c.stmt.Prepared, c.pageSize); err != nil {
		return err
	}
	for {
		packet, err := pipe.NextPacket(r.room())
		if errors.Is(err, wire.ErrRowTooLarge) {
			return r.noRoom()
		}
		if packet == nil {
			status, _ := pipe.Status()
			c.lastPage = status.Has(wire.LastRowSent) || len(c.ends) == 0
			return err
		}
		if len(c.ends) == int(c.pageSize) {
			s.link.Close()
			return errors.New("the server sent more rows than were fetched")
		}
		if err := r.charge(len(packet)); err != nil {
			return err
		}
		c.page = append(c.page, packet...)
		c.ends = append(c.ends, len(c.page))
	}
}

func (r *Rows) closeCursor(err error) {
	s := r.s
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	r.forgetCursor(err)
	if s.call.ctx == nil && s.watcher.Settled() {
		s.cache.Tidy()
	}
}

func (r *Rows) forgetCursor(err error) {
	r.s.open.cursors = slices.DeleteFunc(r.s.open.cursors, func(other *Rows) bool { return other == r })
	r.s.cache.Discard(r.cursor.stmt)
	r.detach(err)
}

// openRows is the rows that a session's holder has yet to close.
type openRows struct {
	streamed *Rows
	cursors  []*Rows
}

var errReleased = errors.New("the session was released, reset or closed with these rows open")

// dropCursors ends the cursors. It does no I/O.
func (o *openRows) dropCursors() {
	for len(o.cursors) > 0 {
		o.cursors[0].forgetCursor(errReleased)
	}
}

// detach cuts the holder off from all its rows. Those being streamed stay, as a copy, for
// whoever cleans the session to close.
func (o *openRows) detach() {
	if o.dropCursors(); o.streamed != nil {
		ours := *o.streamed
		o.streamed.detach(errReleased)
		o.streamed = &ours
	}
}
