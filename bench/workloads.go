package main

import (
	"context"
	"fmt"
	"strconv"
	"time"
)

// query is a statement that returns an id and a text, or changes one row.
type query struct {
	sql string
	// fresh is set if no other query has the same text, so none can prepare ahead.
	fresh bool
}

var (
	pointSelect = &query{sql: "SELECT id, c FROM items WHERE id = ?"}
	fixedSelect = &query{sql: "SELECT id, c FROM items WHERE id = 7"}
	rangeSelect = &query{sql: "SELECT id, c FROM items WHERE id BETWEEN ? AND ?"}
	insertEvent = &query{sql: "INSERT INTO events (k, c) VALUES (?, ?)"}
	readAccount = &query{sql: "SELECT id, c FROM accounts WHERE id = ?"}
	bumpAccount = &query{sql: "UPDATE accounts SET k = k + 1 WHERE id = ?"}
	dropAccount = &query{sql: "DELETE FROM accounts WHERE id = ?"}
	openAccount = &query{sql: "INSERT INTO accounts VALUES (?, 0, ?)"}

	queries = []*query{pointSelect, fixedSelect, rangeSelect, insertEvent, readAccount, bumpAccount, dropAccount, openAccount}
)

const someText = "0123456789012345678901234567890123456789"

// tally is what a contestant read, for checking.
type tally struct{ rows, ids, textBytes int64 }

func (t *tally) add(id int64, textLength int) {
	t.rows++
	t.ids += id
	t.textBytes += int64(textLength)
}

// expect checks that the rows from first to last were read.
func expect(first, last int64, got tally, err error) error {
	n := last - first + 1
	if want := (tally{n, (first + last) * n / 2, n * textLength}); err == nil && got != want {
		return fmt.Errorf("read %+v, want %+v", got, want)
	}
	return err
}

// demand is what a workload asks of a contestant, from most to least.
type demand int

const (
	everything demand = iota
	reads
	pointSelects
)

type workload struct {
	name       string
	goroutines int
	// delay is added to each round trip.
	delay time.Duration
	needs demand
	// op does one operation; n differs from call to call.
	op func(ctx context.Context, c client, n int64) error
}

var workloads = []workload{
	{name: "point select, 1 goroutine", goroutines: 1, needs: pointSelects, op: selectOne},
	{name: "point select, 8 goroutines", goroutines: 8, needs: pointSelects, op: selectOne},
	{name: "point select, 64 goroutines", goroutines: 64, needs: pointSelects, op: selectOne},
	{name: "point select, 512 goroutines", goroutines: 512, needs: pointSelects, op: selectOne},
	{name: "point select, 1 goroutine, 1 ms away", goroutines: 1, delay: time.Millisecond, needs: pointSelects, op: selectOne},
	// With several goroutines the proxy's timers fire late, which lengthens the delay for all.
	{name: "point select, 64 goroutines, 1 ms away", goroutines: 64, delay: time.Millisecond, needs: pointSelects, op: selectOne},
	{name: "id given as text", goroutines: 8, op: selectByText},
	{name: "no arguments", goroutines: 8, op: selectFixed},
	{name: "every text new", goroutines: 8, op: selectFresh},
	{name: "every text new, 1 ms away", goroutines: 1, delay: time.Millisecond, op: selectFresh},
	{name: "insert", goroutines: 8, op: insertOne},
	{name: "insert, 64 goroutines", goroutines: 64, op: insertOne},
	{name: "short transaction", goroutines: 8, op: shortTransaction},
	{name: "read/write mix", goroutines: 8, op: readWriteMix},
	{name: "10,000-row scan", goroutines: 1, needs: reads, op: scan},
	{name: "100 point selects, batched if possible", goroutines: 1, needs: reads, op: selectHundred},
}

// idFor spreads consecutive numbers over the table.
func idFor(n int64) int64 { return n*7919%(tableRows-200) + 1 }

func selectID(ctx context.Context, c runner, q *query, id int64) error {
	got, err := c.row(ctx, q, id)
	return expect(id, id, got, err)
}

func selectOne(ctx context.Context, c client, n int64) error {
	return selectID(ctx, c, pointSelect, idFor(n))
}

func selectByText(ctx context.Context, c client, n int64) error {
	id := idFor(n)
	got, err := c.row(ctx, pointSelect, strconv.FormatInt(id, 10))
	return expect(id, id, got, err)
}

func selectFixed(ctx context.Context, c client, _ int64) error {
	got, err := c.row(ctx, fixedSelect)
	return expect(7, 7, got, err)
}

func selectFresh(ctx context.Context, c client, n int64) error {
	return selectID(ctx, c, &query{sql: pointSelect.sql + " AND k < " + strconv.FormatInt(n+1, 10), fresh: true}, idFor(n))
}

func insertOne(ctx context.Context, c client, n int64) error {
	return c.exec(ctx, insertEvent, n, someText)
}

func shortTransaction(ctx context.Context, c client, n int64) error {
	return c.transact(ctx, func(tx runner) error {
		if err := selectID(ctx, tx, readAccount, idFor(n)); err != nil {
			return err
		}
		return tx.exec(ctx, bumpAccount, idFor(n))
	})
}

// readWriteMix follows sysbench's oltp_read_write: ten point selects, four ranges,
// two updates, a delete and an insert.
func readWriteMix(ctx context.Context, c client, n int64) error {
	return c.transact(ctx, func(tx runner) (err error) {
		id := idFor(n)
		for i := int64(0); i < 10 && err == nil; i++ {
			err = selectID(ctx, tx, readAccount, idFor(n+i*1000))
		}
		for i := int64(0); i < 4 && err == nil; i++ {
			got, readErr := tx.rows(ctx, rangeSelect, id+i, id+i+99)
			err = expect(id+i, id+i+99, got, readErr)
		}
		for _, q := range []*query{bumpAccount, bumpAccount, dropAccount} {
			if err == nil {
				err = tx.exec(ctx, q, id)
			}
		}
		if err != nil {
			return err
		}
		return tx.exec(ctx, openAccount, id, someText)
	})
}

func scan(ctx context.Context, c client, _ int64) error {
	got, err := c.rows(ctx, rangeSelect, int64(1), int64(scanRows))
	return expect(1, scanRows, got, err)
}

func selectHundred(ctx context.Context, c client, n int64) error {
	return selectMany(ctx, c, idFor(n), 100)
}

func selectMany(ctx context.Context, c client, first, count int64) error {
	if b, ok := c.(batcher); ok {
		got, err := b.batch(ctx, pointSelect, first, count)
		return expect(first, first+count-1, got, err)
	}
	for id := first; id < first+count; id++ {
		if err := selectID(ctx, c, pointSelect, id); err != nil {
			return err
		}
	}
	return nil
}
