package stmtcache

import (
	"database/sql/driver"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// reuse judges whether a statement would run as a fresh one does.
type reuse struct {
	// times is set if the server derives the types of placeholders.
	times *bind.TimeFormat
	// batch numbers the running batch, or is zero.
	batch, batches uint64
	// holdsTables is set if the batch keeps others from changing a table that it has used.
	holdsTables bool
	// described is reused from call to call.
	described []argument
}

// ExpectCoercion is for MySQL from 8.0.22, which derives the types of placeholders.
func (c *Cache) ExpectCoercion(times bind.TimeFormat) { c.reuse.times = &times }

// BeginBatch lets the statements that are prepared until EndBatch, or the next BeginBatch, serve
// until then. A write that a table's change could put out of date does so only in a transaction.
func (c *Cache) BeginBatch(inTransaction bool) {
	c.reuse.batches++
	c.reuse.batch, c.reuse.holdsTables = c.reuse.batches, inTransaction
}

// EndBatch follows BeginBatch.
func (c *Cache) EndBatch() { c.reuse.batch = 0 }

// describe returns a slice that is good until the next call.
func (r *reuse) describe(s *Statement, values []driver.Value) []argument {
	r.described = r.described[:0]
	for _, value := range values {
		if r.times == nil {
			r.described = append(r.described, argument{typeOf(value), wire.AnyParam, wire.AnyParam})
		} else {
			r.described = append(r.described, coerced(value, s.Traits, *r.times))
		}
	}
	return r.described
}

func (r *reuse) inSameBatch(s *Statement) bool { return r.batch != 0 && s.batch == r.batch }

// staysCurrent tells whether the derived types of s can be taken to fit its tables.
func (r *reuse) staysCurrent(s *Statement) bool {
	return r.inSameBatch(s) && (r.holdsTables || s.Traits.Has(sqltext.Reads))
}

// spent tells whether s is of no more use. That cannot be known in advance, as the derived
// types may arrive only with the answer to its first run.
//
// Newer releases choose an INSERT's partition by a default of CURRENT_TIMESTAMP once, when they
// prepare it (MySQL's bug 119309). Later rows then fail, or with IGNORE are dropped.
func (r *reuse) spent(s *Statement) bool {
	if r.times == nil {
		return false
	}
	return s.Traits.Has(sqltext.Ignores) || s.Traits.Has(sqltext.Inserts) && !r.inSameBatch(s) || !s.takes(s.args, r.staysCurrent(s))
}

// accept is [Statement.accept], if the server would take args as they are.
func (r *reuse) accept(s *Statement, args []argument) bool {
	return s.takes(args, r.staysCurrent(s)) && s.accept(args)
}
