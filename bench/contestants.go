package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

// runner runs statements the way that a program using the contestant would.
type runner interface {
	row(ctx context.Context, q *query, args ...any) (tally, error)
	rows(ctx context.Context, q *query, args ...any) (tally, error)
	exec(ctx context.Context, q *query, args ...any) error
}

type client interface {
	runner
	transact(ctx context.Context, work func(runner) error) error
	close()
}

// batcher runs q for count consecutive ids in one go.
type batcher interface {
	batch(ctx context.Context, q *query, first, count int64) (tally, error)
}

type contestant struct {
	name string
	open func(*testserver.Database) (client, error)
	// most is the most that it can do.
	most demand
	// noQueue gets no more goroutines than it has sockets.
	noQueue bool
	// noDeadline is spared making a context: it cannot honour one, or as X7 makes its own.
	noDeadline bool
}

// The contestants that the summary compares.
const (
	untouched    = "go-sql-driver, untouched"
	tuned        = "go-sql-driver, tuned pool"
	interpolated = "go-sql-driver, interpolateParams"
	handPrepared = "go-sql-driver, hand-prepared"
	ourDriver    = "x7mysql, tuned pool"
	ourUntouched = "x7mysql, untouched"
	ourSharing   = "x7mysql, shared reads"
	ourSession   = "x7mysql session"
	ourX7        = "x7mysql X7"
	floor        = "floor"
)

var contestants = []contestant{
	{name: tuned, open: sqlSetup{driver: "mysql", tune: true}.open},
	{name: untouched, open: sqlSetup{driver: "mysql"}.open},
	{name: interpolated, open: sqlSetup{driver: "mysql", tune: true, params: []string{"interpolateParams=true"}}.open},
	{name: handPrepared, open: sqlSetup{driver: "mysql", tune: true, prepare: true}.open},
	{name: "go-mysql client", open: openGoMySQL, noDeadline: true},
	{name: ourDriver, open: ours(sqlSetup{tune: true})},
	{name: ourUntouched, open: ours(sqlSetup{})},
	{name: "x7mysql, managed", open: ours(sqlSetup{params: []string{poolSize}})},
	{name: ourSharing, open: ours(sqlSetup{params: []string{poolSize, "pool_share_reads=true"}}), most: pointSelects},
	{name: ourSession, open: openSessions},
	{name: ourX7, open: openX7, most: reads, noDeadline: true},
	{name: "floor behind database/sql", open: openFloorBehindSQL, most: pointSelects},
	{name: floor, open: openFloor, most: reads, noQueue: true, noDeadline: true},
}

var poolSize = fmt.Sprint("pool_max_conns=", connections)

func oneRowChanged(n int64, err error) error {
	if err == nil && n != 1 {
		return fmt.Errorf("%d rows changed, want 1", n)
	}
	return err
}

// noWrites completes a client that only reads.
type noWrites struct{}

func (noWrites) exec(context.Context, *query, ...any) error { return errors.ErrUnsupported }

func (noWrites) transact(context.Context, func(runner) error) error { return errors.ErrUnsupported }
