package session

import (
	"slices"

	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/txn"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// history is what a session remembers of its holder's statements, for those who will ask.
type history struct {
	// count is how many may have had an effect. It only grows.
	count uint64
	// last is the traits of the latest, or zero.
	last sqltext.Traits
	// inherited is the diagnostics that still describe our login or reset, or an earlier holder.
	inherited sqltext.Diagnostics
	// warned is set if the latest may have left warnings or an error.
	warned bool
	// knownWritable is set once the server has said that new transactions may write.
	knownWritable bool
	// attempt is the try of Transact that the transaction belongs to, if any.
	attempt *txn.Attempt
	// bookmarks are to be moved when the transaction ends.
	bookmarks []*Bookmark
	// replaced is what statements of our own have taken from those who would ask.
	replaced state.Replaced
}

func (h *history) ran(traits sqltext.Traits) {
	h.count++
	h.replaced.Ran(traits)
	h.inherited = 0
	h.last, h.knownWritable = traits, h.knownWritable && !traits.Has(sqltext.State)
	if h.attempt != nil && !traits.Has(sqltext.KeepsTx) {
		h.attempt.MayHaveCommitted.Store(true)
	}
}

// forget follows a hand-over that needed no reset.
func (h *history) forget() {
	*h = history{count: h.count, knownWritable: h.knownWritable, inherited: sqltext.AllDiagnostics}
}

// mayAskBefore tells whether a query of our own would leave no trace if it ran now, with a
// statement that has these traits to follow. That statement must replace ROW_COUNT(),
// FOUND_ROWS() and the warnings without reading them, and no SET TRANSACTION may be waiting.
func (h *history) mayAskBefore(next sqltext.Traits) bool {
	return next.Has(sqltext.Simple) && !next.Has(sqltext.Recalls|sqltext.Calls) && !h.last.Has(sqltext.State) &&
		(next.Has(sqltext.Selects) || !h.last.Has(sqltext.Selects))
}

// quietPing returns a command for a round trip that the holder will not notice. A ping
// would zero its ROW_COUNT().
func (h *history) quietPing(l link.Link, facts *server.Facts) wire.Command {
	if h.last != 0 && facts.Genuine() && l.Pipe() != nil {
		return wire.ComStatistics
	}
	return wire.ComPing
}

// wrote notes that b, which may be nil, must be moved if the statement wrote.
func (h *history) wrote(b *Bookmark, traits sqltext.Traits) {
	onlyReads := traits.Has(sqltext.Reads) && !traits.Has(sqltext.Calls) || traits.Has(sqltext.CountsRows)
	if b != nil && !onlyReads && !slices.Contains(h.bookmarks, b) {
		h.bookmarks = append(h.bookmarks, b)
	}
}

// moveBookmarks follows the end of a transaction. It reports no error: the write has
// succeeded, and must not seem to have failed.
func (h *history) moveBookmarks(l link.Link, facts *server.Facts, committed bool) {
	if len(h.bookmarks) > 0 && committed {
		set, tracked := server.Position(l, facts)
		h.replaced.Note(facts.Replaces(h.warned)|sqltext.FoundRows, "moved a bookmark")
		for _, b := range h.bookmarks {
			b.advance(set, !tracked)
		}
	}
	h.bookmarks = nil
}
