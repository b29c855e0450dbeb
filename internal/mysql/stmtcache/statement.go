package stmtcache

import (
	"container/list"
	"slices"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// Statement is a prepared statement, and what is known of it.
type Statement struct {
	Prepared wire.Statement
	SQL      string
	Traits   sqltext.Traits
	// RefusedAtFirst is set if room had to be made for it.
	RefusedAtFirst bool

	// args describe its arguments so far, or are nil before it has run. A server keeps
	// what it has derived from them, so other types need another statement.
	args []argument
	// unfit is set once it may behave otherwise than a fresh one.
	unfit  bool
	closed bool
	// claim is that of the pin which had it when its session changed hands. It exempts the
	// statement from the cache's count, as an open sql.Stmt may come back for it.
	claim *claim
	// inherited is set while its pin has yet to run it.
	inherited bool
	// batch numbers the batch that prepared it, or is zero.
	batch uint64
	// charged is its part of the cache's bytes.
	charged int
	// place is nil while it is not in the cache. sibling has the same text and other types.
	place   *list.Element
	sibling *Statement
}

// accept tells whether the statement would treat args as a fresh one does, and if so
// notes them. A NULL that is simply stored goes with any type.
func (s *Statement) accept(args []argument) bool {
	if s.args == nil {
		s.args = append([]argument{}, args...)
		return true
	}
	if !s.fits(args) {
		return false
	}
	for i, arg := range args {
		if arg.typ != null {
			arg.intactIn &= s.args[i].intactIn
			s.args[i] = arg
		}
	}
	return true
}

func (s *Statement) fits(args []argument) bool {
	anyNull := s.Traits.Has(sqltext.PlainValues)
	return slices.EqualFunc(s.args, args, func(before, now argument) bool {
		return now.typ == before.typ || anyNull && (now.typ == null || before.typ == null)
	})
}

// takes tells whether the server would treat args as if it had just prepared the statement, their
// types apart. If its tables are unchanged, it is enough that they leave no mark. The answer is no
// in doubt, as when go-sql-driver has hidden the derived types.
func (s *Statement) takes(args []argument, unchanged bool) bool {
	derived := wire.DerivedKinds(s.Prepared)
	for i, arg := range args {
		kinds := arg.intactIn
		if unchanged {
			kinds = arg.steadyIn
		}
		if kinds != wire.AnyParam && (i >= len(derived) || kinds&derived[i] == 0) {
			return false
		}
	}
	return true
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
// closed, or passes to the cache when the session changes hands. As a statement's first argument, a *Pin has
// that statement used.
type Pin struct {
	SQL string
	// Params is how many arguments it takes, or -1 if the server would not say.
	Params int
	// Relocations is the connection's count of changes of database when it was prepared.
	Relocations int

	claim *claim
}
