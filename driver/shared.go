package driver

import (
	"context"
	"database/sql/driver"
	"io"

	"github.com/x7mysql/x7mysql/caps"
	"github.com/x7mysql/x7mysql/driver/internal/sharing"
	"github.com/x7mysql/x7mysql/internal/mysql/route"
)

// queryShared is query under pool_share_reads. A handle that has a session, and so any
// transaction or state, never shares.
func (c *conn) queryShared(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	text := c.connector.sharer.Text(query)
	if text == nil || plumbing.HasOptions(ctx) || route.WantsReplica(ctx) || caps.FromContext(ctx) != (caps.Limits{}) {
		return c.query(ctx, query, nil, args)
	}
	if err := c.resume(ctx); err != nil {
		return nil, err
	}
	if c.tenure.lease.Conn() == nil && c.holds == 0 && !c.bad && c.looseTx.failure == nil {
		answer, lease, err := c.connector.sharer.Read(ctx, text, args)
		if err != nil {
			return nil, err
		}
		if answer != nil {
			c.trail.sharedLast = true
			return &sharedRows{rows{rows: answer.Described}, answer}, nil
		}
		c.tenure.lease = lease
	}
	trial, onTrial := text.Try()
	result, err := c.query(ctx, query, nil, args)
	if err != nil || !onTrial {
		return result, err
	}
	return &trialRows{result.(*rows), trial}, nil
}

// sharedRows are an answer that is already in memory. The closed rows describe its columns.
type sharedRows struct {
	rows
	answer *sharing.Answer
}

func (r *sharedRows) Next(dest []driver.Value) error { return r.answer.Next(dest) }

func (*sharedRows) HasNextResultSet() bool { return false }
func (*sharedRows) NextResultSet() error   { return io.EOF }
func (*sharedRows) Close() error           { return nil }

// trialRows measure a text, to see whether it is fit to be shared.
type trialRows struct {
	*rows
	trial sharing.Trial
}

func (r *trialRows) Next(dest []driver.Value) error {
	err := r.rows.Next(dest)
	if err == nil {
		r.trial.Count(dest)
	}
	return err
}

func (r *trialRows) Close() error {
	err := r.rows.Close()
	r.trial.End(err)
	return err
}
