package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"
)

func quantile[T cmp.Ordered](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

// ratio compares two contestants round by round, which cancels slow drift.
type ratio struct{ median, low, high float64 }

func compare(a, b *entry) ratio {
	ratios := make([]float64, len(a.rates))
	for i := range ratios {
		ratios[i] = a.rates[i] / b.rates[i]
	}
	return ratio{quantile(ratios, 0.5), quantile(ratios, 0.25), quantile(ratios, 0.75)}
}

func (r ratio) String() string { return fmt.Sprintf("%.2f (%.2f–%.2f)", r.median, r.low, r.high) }

func (r result) find(name string) *entry {
	if i := slices.IndexFunc(r.entries, func(e *entry) bool { return e.name == name }); i >= 0 {
		return r.entries[i]
	}
	return nil
}

func (r result) print(out io.Writer) {
	fmt.Fprintf(out, "\n### %s\n\n| contestant | ratio (quartiles) | a second | p99 | allocations |\n|---|---|--:|--:|--:|\n", r.workload)
	for _, e := range r.entries {
		fmt.Fprintf(out, "| %s | %s | %.0f | %s | %.0f |\n", e.name, compare(e, r.entries[0]), quantile(e.rates, 0.5),
			quantile(e.latencies, 0.99).Round(time.Microsecond), float64(e.allocations)/float64(len(e.latencies)))
	}
}

// fastestPeer returns the go-sql-driver set-up with the best median.
func (r result) fastestPeer() (best *entry) {
	for _, name := range []string{untouched, tuned, interpolated, handPrepared} {
		if e := r.find(name); e != nil && (best == nil || compare(e, best).median > 1) {
			best = e
		}
	}
	return best
}

func printSummary(out io.Writer, results []result) {
	if len(results) == 0 {
		return
	}
	fmt.Fprint(out, "\n### Summary\n\n",
		"| workload | x7mysql ÷ tuned pool | both untouched | x7mysql ÷ hand-prepared | x7mysql ÷ best go-sql-driver | shared ÷ hand-prepared | session ÷ floor | X7 ÷ session | X7 ÷ floor |\n",
		"|---|---|---|---|---|---|---|---|---|\n")
	for _, r := range results {
		ours, direct, x7 := r.find(ourDriver), r.find(ourSession), r.find(ourX7)
		fmt.Fprintf(out, "| %s |", r.workload)
		for _, pair := range [][2]*entry{
			{ours, r.find(tuned)}, {r.find(ourUntouched), r.find(untouched)},
			{ours, r.find(handPrepared)}, {ours, r.fastestPeer()}, {r.find(ourSharing), r.find(handPrepared)},
			{direct, r.find(floor)}, {x7, direct}, {x7, r.find(floor)},
		} {
			if pair[0] == nil || pair[1] == nil {
				fmt.Fprint(out, " |")
			} else {
				fmt.Fprintf(out, " %s |", compare(pair[0], pair[1]))
			}
		}
		fmt.Fprintln(out)
	}
}
