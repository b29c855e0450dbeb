package state

import (
	"fmt"

	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
)

// Replaced is the diagnostics of the holder's statements that statements of our own have
// replaced. No command can put them back, so to ask for them is an error, where the server
// would answer about ours.
type Replaced struct {
	what sqltext.Diagnostics
	// by completes the phrase "the statement that …".
	by string
}

// Note records that a statement of ours has replaced what.
func (r *Replaced) Note(what sqltext.Diagnostics, by string) { r.what, r.by = r.what|what, by }

// What returns what has been replaced.
func (r *Replaced) What() sqltext.Diagnostics { return r.what }

// Ran follows a statement of the holder's. Only a query sets FOUND_ROWS() anew.
func (r *Replaced) Ran(traits sqltext.Traits) {
	if r.what &= sqltext.FoundRows; traits.SetsFoundRows() {
		r.what = 0
	}
}

// Admit returns an error if sql asks for something that has been replaced.
func (r *Replaced) Admit(sql string) error {
	if r.what == 0 {
		return nil
	}
	const format = "%s would describe the driver's own statement that %s, and not yours; %s"
	switch lost := r.what & sqltext.DiagnosticsRead(sql); {
	case lost&sqltext.RowCount != 0:
		return fmt.Errorf(format, "ROW_COUNT()", r.by, "use the call's result instead")
	case lost&sqltext.FoundRows != 0:
		return fmt.Errorf(format, "FOUND_ROWS()", r.by, "ask right after the SELECT instead")
	case lost != 0:
		return fmt.Errorf(format, "the warnings", r.by, "use session.WithWarnings instead")
	}
	return nil
}
