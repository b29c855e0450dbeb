package stmtcache

import (
	"container/list"
	"database/sql/driver"
	"slices"

	"github.com/x7mysql/x7mysql/internal/mysql/bind"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// Statement is a prepared statement, and what is known of it.
type Statement struct {
	Prepared wire.Statement
	SQL      string
	Traits   sqltext.Traits

	// types are those of its arguments so far, or nil before it has run. A server keeps
	// what it has derived from them, so other types need another statement.
	types []argType
	// unfit is set once it may behave otherwise than a fresh one.
	unfit  bool
	closed bool
	// wasPinned exempts it from the cache's count, as an open sql.Stmt may come back for it.
	wasPinned bool
	// inherited is set while its pin has yet to run it.
	inherited bool
	// charged is its part of the cache's bytes.
	charged int
	// place is nil while it is not in the cache. sibling has the same text and other types.
	place   *list.Element
	sibling *Statement
}

// argType is the type with which an argument is sent.
type argType uint8

const (
	null argType = iota
	signed
	unsigned
	double
	tiny
	decimal
	text
)

func typeOf(arg driver.Value) argType {
	switch arg.(type) {
	case nil:
		return null
	case int64:
		return signed
	case uint64:
		return unsigned
	case float64:
		return double
	case bool:
		return tiny
	case bind.Decimal:
		return decimal
	}
	return text
}

// accept tells whether the statement would treat args as a fresh one does, and if so
// notes their types. A NULL that is simply stored goes with any type.
func (s *Statement) accept(args []driver.Value) bool {
	if s.types == nil {
		s.types = make([]argType, len(args))
	} else if !s.fits(args) {
		return false
	}
	for i, arg := range args {
		if now := typeOf(arg); now != null {
			s.types[i] = now
		}
	}
	return true
}

func (s *Statement) fits(args []driver.Value) bool {
	anyNull := s.Traits.Has(sqltext.PlainValues)
	return slices.EqualFunc(s.types, args, func(before argType, arg driver.Value) bool {
		now := typeOf(arg)
		return now == before || anyNull && (now == null || before == null)
	})
}

// cost estimates the server's memory for the statement, in bytes.
func (s *Statement) cost() int {
	items := s.Prepared.NumInput()
	if described, ok := s.Prepared.(interface{ NumColumns() int }); ok { // go-sql-driver's does not say
		items += described.NumColumns()
	}
	return 8<<10 + 32*len(s.SQL) + 512*items
}

// cacheable leaves out statements that rarely repeat, and those that would drift.
func (s *Statement) cacheable() bool {
	ordinary := s.Traits.Has(sqltext.Simple|sqltext.Selects) || s.Traits.Has(sqltext.Compound) && !s.Traits.Has(sqltext.Rebinds)
	return ordinary && !s.unfit && !s.Traits.Has(sqltext.Drifts) && s.cost() <= maxBytes/3
}

// Pin is an open sql.Stmt. Its statement is its own, and stays prepared until the Pin is
// closed or the session serves someone else. As a statement's first argument, a *Pin has
// that statement used.
type Pin struct {
	SQL string
	// Params is how many arguments it takes, or -1 if the server would not say.
	Params int
	// Relocations is the connection's count of changes of database when it was prepared.
	Relocations int
}
