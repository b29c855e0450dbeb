package state

import "github.com/x7mysql/x7mysql/internal/mysql/sqltext"

// Residue is what statements may have left in a session, its transaction apart. The
// zero value is a new session.
type Residue struct {
	// seen gathers the traits of the statements.
	seen sqltext.Traits
	// reported is set once the server has told of a change.
	reported bool
	// marked is set once the holder has generated an id or called a stored function.
	marked bool
	// hasID is set once LAST_INSERT_ID() may have an answer, and warned once SHOW WARNINGS may.
	hasID, warned bool
	// setUp is set once the holder may have made state, as opposed to finding it.
	setUp bool
	// cutShort is set once a call has been cut short or refused. Its holder may then be
	// unable to undo what it has set up.
	cutShort bool
	// wrote is set once a statement may have set a trigger off. It outlasts Cleared.
	wrote bool

	// unproven holds the texts that show no state, and yet may have left some through a
	// view, a trigger or a function. The value tells whether the text writes.
	unproven      map[string]bool
	unprovenBytes int
}

// A session that has run more than this is not worth a proof.
const (
	maxUnproven      = 256
	maxUnprovenBytes = 1 << 20
)

// Ran takes in a statement that may have had an effect.
func (r *Residue) Ran(sql string, traits sqltext.Traits) {
	r.seen |= traits
	r.marked = r.marked || traits.Has(sqltext.Calls)
	r.setUp = r.setUp || traits.Has(sqltext.State|sqltext.Calls)
	if sql == "" || r.HasState() || traits.Has(sqltext.Begins|sqltext.Commits|sqltext.RollsBack) && !traits.Has(sqltext.Compound) {
		return
	}
	r.wrote = r.wrote || !traits.Has(sqltext.Reads)
	if _, known := r.unproven[sql]; known || r.unprovenBytes > maxUnprovenBytes {
		return
	}
	if r.unprovenBytes += max(len(sql), maxUnprovenBytes/maxUnproven); r.unprovenBytes > maxUnprovenBytes {
		clear(r.unproven)
		return
	}
	if r.unproven == nil {
		r.unproven = make(map[string]bool)
	}
	r.unproven[sql] = !traits.Has(sqltext.Reads)
}

// Unprovable notes that the texts so far are not to be judged.
func (r *Residue) Unprovable() { r.unprovenBytes = maxUnprovenBytes + 1 }

// Reported takes in the server's word that the session has changed.
func (r *Residue) Reported() { r.reported, r.setUp = true, true }

// MadeID takes in a generated id, which LAST_INSERT_ID() would give on this session only.
func (r *Residue) MadeID() { r.marked, r.hasID = true, true }

// MayHaveMadeID takes in a write whose answer would not have shown an id.
func (r *Residue) MayHaveMadeID() { r.hasID = true }

// Warned takes in a statement that may have left warnings or an error.
func (r *Residue) Warned() { r.warned = true }

// Abandoned notes that the holder takes the connection for closed. Closing would have freed what
// even the newest trigger has left, so any write then counts as state.
func (r *Residue) Abandoned() { r.reported = r.reported || r.wrote }

// CutShort takes in a call that has ended with its context.
func (r *Residue) CutShort() { r.cutShort = true }

// Hindered notes that the holder may be unable to undo its own state, as a call was not sent.
// What earlier holders have left was meant to stay.
func (r *Residue) Hindered() { r.cutShort = r.cutShort || r.setUp }

// HolderLeft notes that whoever ran the statements so far is no longer waiting to run more.
func (r *Residue) HolderLeft() { r.marked, r.setUp = false, false }

// Cleared notes that the statements so far have left nothing.
func (r *Residue) Cleared() {
	clear(r.unproven)
	*r = Residue{unproven: r.unproven, wrote: r.wrote}
}

// HasState tells whether variables, locks, temporary tables or settings may be left.
func (r *Residue) HasState() bool { return r.reported || r.seen.Has(sqltext.State) }

// HasID tells whether LAST_INSERT_ID() may have an answer.
func (r *Residue) HasID() bool { return r.hasID }

// HasWarnings tells whether any statement may have left warnings or an error.
func (r *Residue) HasWarnings() bool { return r.warned }

// Marked tells whether the holder could tell this session from another, state apart.
func (r *Residue) Marked() bool { return r.marked }

// WasCutShort tells whether a call has been cut short or refused.
func (r *Residue) WasCutShort() bool { return r.cutShort }

// Seen tells whether any statement had one of the traits.
func (r *Residue) Seen(traits sqltext.Traits) bool { return r.seen.Has(traits) }

// Unproven returns the texts that may have left hidden state, and whether each writes.
// It returns false if there were too many to keep, or after Unprovable.
func (r *Residue) Unproven() (texts map[string]bool, complete bool) {
	return r.unproven, r.unprovenBytes <= maxUnprovenBytes
}
