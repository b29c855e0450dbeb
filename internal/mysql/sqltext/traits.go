package sqltext

// Traits is a set of things that a statement's text shows.
type Traits uint32

// What kind of statement it is. One that is not understood is Compound, and may do
// anything to the session.
const (
	// Reads only returns rows, as far as its own text shows.
	Reads Traits = 1 << iota
	// Stoppable is a read that takes no lock and calls only built-in functions. It may
	// still write, through a view.
	Stoppable
	// Selects is a SELECT that returns its rows, and so can have a cursor.
	Selects
	// Simple is one query or row change that shows no state.
	Simple
	// Compound may run several statements, so it can fail with part of its work done.
	Compound
	// Uploads is LOAD DATA LOCAL or LOAD XML LOCAL.
	Uploads
	// Calls may call a stored function, or draws from a sequence.
	Calls
	// Defines may create, change or drop a view, a trigger or a function.
	Defines

	// What it does to the transaction.

	// KeepsTx neither begins nor ends a transaction, unless it fails.
	KeepsTx
	// Begins leaves a transaction open.
	Begins
	// BeginsInside is a request that begins a transaction, and later ends it.
	BeginsInside
	// Commits ends the transaction with an explicit commit.
	Commits
	// RollsBack rolls the whole transaction back.
	RollsBack
	// Tidies only looks at the session or undoes something in it, and touches no table. It
	// is safe to run where a write would not be.
	Tidies
	// AutocommitOn and AutocommitOff set that variable to a constant.
	AutocommitOn
	AutocommitOff

	// What it does to the session, and takes from it.

	// State may leave something behind in the session.
	State
	// Locks may leave a lock that outlasts the transaction.
	Locks
	// Rebinds may change what the text of a prepared statement means.
	Rebinds
	// Relocates may change the current database.
	Relocates
	// SetsRole may change the session's role or resource group.
	SetsRole
	// CachesResults may turn the session's query cache on.
	CachesResults
	// CountsRows leaves a count for FOUND_ROWS(), which the next SELECT replaces.
	CountsRows
	// Recalls may read what earlier statements left: a variable, an id, a count or a warning.
	Recalls

	// How it can be sent.

	// Unprepared is best sent as text: preparing it, or failing to, would disturb the
	// warnings that the caller is about to read.
	Unprepared
	// Drifts is a statement whose prepared form may remember an earlier execution.
	Drifts
	// Inserts is an INSERT or REPLACE.
	Inserts
	// Ignores is an INSERT IGNORE, which drops a row that it cannot store.
	Ignores
	// PlainValues is an INSERT or REPLACE in which each placeholder is a whole value.
	PlainValues
	// Computes has a placeholder that may be more than compared or assigned.
	Computes
)

const (
	rowChange = Simple | KeepsTx
	read      = rowChange | Reads | Stoppable
	txControl = Begins | Commits | RollsBack
	// opaque is a statement that runs others, which its text does not show.
	opaque = Compound | State | Locks | SetsRole | Recalls
)

// Has tells whether t has any of the given traits.
func (t Traits) Has(traits Traits) bool { return t&traits != 0 }

// SetsFoundRows tells whether the statement may give FOUND_ROWS() a new answer.
func (t Traits) SetsFoundRows() bool { return t.Has(Reads | Selects | CountsRows | Compound) }

// MayWrite tells whether the text shows a way to write. A view can hide another.
func (t Traits) MayWrite() bool { return !t.Has(Reads) || t.Has(Calls) }

// IsRollback tells whether the statement rolls the transaction back, and is alone.
func (t Traits) IsRollback() bool { return t&(RollsBack|Compound) == RollsBack }

// GivesUpTx tells whether the statement leaves a failed transaction behind, by rolling it back
// or by starting afresh.
func (t Traits) GivesUpTx() bool { return t.IsRollback() || t == Begins }

// MayUndoState tells whether the statement could be meant to undo a setting or free a lock.
func (t Traits) MayUndoState() bool { return t.Has(State | Recalls | Calls) }
