package session

import (
	"context"
	"errors"

	"github.com/x7mysql/x7mysql/internal/mysql/adapter"
	"github.com/x7mysql/x7mysql/internal/mysql/catalog"
	"github.com/x7mysql/x7mysql/internal/mysql/link"
	"github.com/x7mysql/x7mysql/internal/mysql/server"
	"github.com/x7mysql/x7mysql/internal/mysql/sqltext"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
	"github.com/x7mysql/x7mysql/internal/mysql/wire"
)

// Reset rolls back, drops all state and prepared statements, and makes the session
// as it was when new. If the server cannot do that on this connection, or does not
// confirm it, Reset closes the connection and returns an error.
func (s *Session) Reset(ctx context.Context) error {
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	err := inside{s}.quiesce(ctx)
	if err == nil {
		inside{s}.reportLoss(false)
		settings := server.Settings{Assignments: link.Assignments(s.mysql), Pipelined: s.pipelines(), Track: s.tracked}
		err = link.Within(ctx, s.link, func() error {
			return server.Reset(s.link, &s.server, settings, s.residue.Seen(sqltext.SetsRole))
		})
	}
	if err == nil {
		s.cache.Forget()
		err = s.connector.setUp(ctx, s)
	}
	if err != nil && s.watcher.Settled() && s.call.ctx == nil {
		s.link.Close()
	}
	return err
}

func (s *Session) pipelines() bool {
	return s.link.Pipe() != nil && s.server.Pipelines() && !s.connector.cfg.DisablePipelining
}

func init() {
	adapter.Register(adapter.Hooks[Config, *Pool, *Session]{
		NewPool:    newPool,
		Empty:      emptyPool,
		Inside:     func(s *Session) adapter.Session { return inside{s} },
		HasOptions: func(ctx context.Context) bool { return ctx.Value(optionsKey{}) != nil },
	})
}

func emptyPool(p *Pool) (emptied <-chan struct{}) {
	for _, h := range p.hosts() {
		emptied = h.(*host).empty()
	}
	return emptied
}

// inside is a session as pools and adapters see it, between one holder and the next.
type inside struct{ s *Session }

func (in inside) Tx() *state.Tx           { return &in.s.tx }
func (in inside) Residue() *state.Residue { return &in.s.residue }

func (in inside) AtRest() bool {
	return in.s.call.ctx == nil && len(in.s.open.cursors) == 0 && in.s.watcher.Settled()
}

func (in inside) Pin(ctx context.Context, pin *stmtcache.Pin) (err error) {
	pin.Params, err = in.s.prepare(ctx, pin.SQL, pin)
	return err
}

func (in inside) Unpin(pin *stmtcache.Pin) {
	in.s.inUse.RLock()
	defer in.s.inUse.RUnlock()
	if in.s.cache.Unpin(pin); in.s.call.ctx == nil && in.s.watcher.Settled() {
		in.s.cache.Tidy()
	}
}

func (in inside) ReadOwn(ctx context.Context, query, purpose string, dest []any) error {
	s := in.s
	replaced := s.server.Replaces(s.history.warned) | sqltext.FoundRows
	defer s.history.replaced.Note(replaced, purpose)
	return s.QueryRow(ctx, query).Scan(dest...)
}

// replaceable tells whether another session would serve the holder as well.
func (in inside) replaceable() bool {
	s := in.s
	return s.tx.Phase() == state.Idle && !s.residue.HasState() && !s.residue.Marked() && s.call.ctx == nil && len(s.open.cursors) == 0
}

// knownDirty tells whether there is something to undo, as opposed to something to prove.
func (in inside) knownDirty() bool {
	s := in.s
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	return !in.AtRest() || s.link.Err() != nil || s.place.demoted || s.tx.Phase() != state.Idle ||
		s.residue.HasState() || s.residue.WasCutShort() || s.cache.Untidy()
}

func (in inside) IsClean() bool {
	if in.knownDirty() || in.s.residue.HasID() || in.keepsDiagnostics() || !in.prove(nil) {
		return false
	}
	in.forgetHolder()
	return true
}

func (in inside) CheckAsIdle(ctx context.Context) error {
	err := in.s.place.host.verify(ctx, in.s)
	if errors.Is(err, errRetired) {
		in.s.Close()
	}
	return err
}

func (in inside) CanReset() bool { return server.CanReset(in.s.link, &in.s.server) }

// keepsDiagnostics tells whether warnings, or a count that was asked for, could outlast the next
// holder's first statement.
func (in inside) keepsDiagnostics() bool {
	return in.s.residue.HasWarnings() && in.s.server.KeepsWarnings() || in.s.residue.Seen(sqltext.CountsRows)
}

// prove tells whether the holder's statements have left no state. It asks the server on l
// what it does not know, or says false if l is nil.
func (in inside) prove(l link.Link) bool {
	s := in.s
	texts, complete := s.residue.Unproven()
	if !complete || s.residue.HasState() || s.residue.WasCutShort() ||
		s.residue.Seen(sqltext.Calls) && s.server.HidesFunctions(s.setUp.hasRole) {
		return false
	}
	for sql, writes := range texts {
		if !s.connector.verdicts.Clears(l, catalog.Statement{SQL: sql, Database: s.setUp.database, Writes: writes}, s.heardAt) {
			return false
		}
	}
	return true
}

// wipe clears the id and the diagnostics that even plain statements leave, and tells whether it could.
func (in inside) wipe() bool {
	s := in.s
	if s.residue.HasID() && (!s.server.Genuine() || server.ClearID(s.link) != nil) {
		return false
	}
	if s.link.MayHaveWarned() { // as the catalog does of a broken view
		s.residue.Warned()
	}
	return !in.keepsDiagnostics() || server.ClearDiagnostics(s.link) == nil
}

func (in inside) WatchForLoss() *state.LossWatch {
	if !in.s.lossWatch.Wanted() {
		in.s.lossWatch = state.NewLossWatch()
	}
	return in.s.lossWatch
}

// reportLoss must come before the session is cleared or closed. proven is true if prove has said so.
// It takes no context, as the end of another caller's must not cost the last holder its connection.
func (in inside) reportLoss(proven bool) {
	s := in.s
	if s.lossWatch.Wanted() {
		s.inUse.RLock()
		defer s.inUse.RUnlock()
		unproven := !proven && !in.prove(nil)
		s.lossWatch.Settle(state.Loss{
			// A proxy keeps no lock that it has not seen taken.
			Lock:      unproven && s.server.Genuine() && (!in.AtRest() || server.ReleasesLocks(s.link)),
			Variables: unproven, ID: s.residue.HasID(),
		})
	}
	s.lossWatch = nil
}

func (in inside) forgetHolder() {
	in.reportLoss(true)
	in.s.residue.Cleared()
	in.s.history.forget()
}

// Clean does no more than is needed, because a reset costs the statement cache.
func (in inside) Clean(ctx context.Context) error {
	s := in.s
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	if err := in.quiesce(ctx); err != nil {
		return err
	}
	if s.place.demoted {
		return errors.New("the server is no longer a writer")
	}
	proven := false
	err := link.Within(ctx, s.link, func() error {
		live := s.tx.Live()
		if s.tx.End(); live {
			if err := s.watcher.RollBack(); err != nil {
				return err
			}
		}
		s.hearChange(sqltext.Simple)
		s.cache.Tidy()
		if proven = in.prove(s.link) && in.wipe(); proven {
			in.forgetHolder()
		}
		s.link.TakeStateChange() // MariaDB takes the proof's time limit for one
		if status, seen := s.link.Status(); seen && status.Has(wire.InTransaction) && proven {
			return s.watcher.RollBack() // autocommit is off, and the proof has read tables
		}
		return nil
	})
	if err != nil || proven {
		return err
	}
	return s.Reset(ctx)
}

// quiesce closes what the last holder left open, and waits for the link.
func (in inside) quiesce(ctx context.Context) error {
	s := in.s
	if s.open.streamed != nil {
		stop := context.AfterFunc(ctx, s.link.Abort)
		_ = s.open.streamed.Close()
		stop()
	}
	s.open.dropCursors()
	if err := s.ready(ctx); err != nil {
		return err
	}
	return s.watcher.Closed()
}
