// Package adapter gives this module's adapters, packages driver and x7/mysql, what they
// need of package session beyond its API, so that none of it has to be exported.
package adapter

import (
	"context"
	"time"

	"github.com/x7mysql/x7mysql/internal/mysql/bulk"
	"github.com/x7mysql/x7mysql/internal/mysql/state"
	"github.com/x7mysql/x7mysql/internal/mysql/stmtcache"
)

// Policy says what a pool is for. The zero value is that of session.NewPool.
type Policy struct {
	// Plain leaves pooling to database/sql. The pool has no limit, and keeps a session that
	// is not lent only until it is a second old.
	Plain bool
	// Strict resets a session between borrowers unless it has only read plain tables.
	Strict bool
}

// Session is the inside of a session.
type Session interface {
	Tx() *state.Tx
	Residue() *state.Residue
	// AtRest tells that no call, rows or kill is under way.
	AtRest() bool

	// IsClean tells, without blocking, that the next holder would find nothing of the last.
	IsClean() bool
	// Clean makes that so, with no more than is needed. After an error the session must be closed.
	Clean(ctx context.Context) error
	// CheckAsIdle checks a session as its pool would before lending it, and closes one that will not do.
	CheckAsIdle(ctx context.Context) error
	// CanReset is false if only a new connection would be rid of any state.
	CanReset() bool
	// WatchForLoss returns a watch that is settled when the session is next cleaned or closed.
	WatchForLoss() *state.LossWatch

	// Pin prepares a statement for pin, and Unpin frees it without blocking.
	Pin(ctx context.Context, pin *stmtcache.Pin) error
	Unpin(pin *stmtcache.Pin)

	// ReadOwn scans the row of a query that the holder did not write, and so must not find in
	// its diagnostics. purpose completes the phrase "the statement that …".
	ReadOwn(ctx context.Context, query, purpose string, dest []any) error
	// Copy loads rows, all or nothing, and returns how many.
	Copy(ctx context.Context, to bulk.Target, source bulk.Source) (int64, error)
	// Location is the DSN's loc.
	Location() *time.Location
}

// Hooks is generic only because package session imports this one.
type Hooks[Config, Pool, S any] struct {
	NewPool func(Config, Policy) (Pool, error)
	// Empty closes the connections that a pool has not lent, and leaves it usable. The
	// channel is closed once a pool of one host has none.
	Empty  func(Pool) <-chan struct{}
	Inside func(S) Session
	// HasOptions tells whether a context asks for a cursor, warnings or a bookmark.
	HasOptions func(context.Context) bool
}

var registered any

// Register is called once, by package session.
func Register[Config, Pool, S any](hooks Hooks[Config, Pool, S]) { registered = hooks }

// Registered returns the hooks to a package that imports package session.
func Registered[Config, Pool, S any]() Hooks[Config, Pool, S] {
	return registered.(Hooks[Config, Pool, S])
}
