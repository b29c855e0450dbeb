package faults

import (
	"errors"
	"flag"
	"math/rand/v2"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/x7mysql/x7mysql/internal/testkit/testserver"
)

var (
	seed      = flag.Uint64("seed", 1, "seed of the operations and the faults")
	minOps    = flag.Int64("ops", 0, "go on until this many operations have succeeded on each flavor")
	minFaults = flag.Int("faults", 0, "go on until there have been this many faults on each flavor")
	timeLimit = flag.Duration("limit", 0, "settle for fewer operations and faults after this long")
	thorough  = flag.Bool("thorough", false, "run on every kind of server, cut at every byte, and keep the crowd going for longer")
)

func TestMain(m *testing.M) { testserver.Main(m) }

const (
	poolSize  = 8
	killConns = 2
)

// TestFaults runs the flavors side by side, as faults are mostly waiting.
func TestFaults(t *testing.T) {
	t.Logf("seed %d", *seed)
	stalls := watchStalls(t)
	var worlds []*world
	for _, flavor := range testserver.Flavors() {
		if !*thorough && (flavor == testserver.MySQL57 || flavor == testserver.MariaDB11) {
			continue
		}
		set, err := testserver.StartReplicaSet(flavor, testserver.Options{Args: []string{"--innodb-lock-wait-timeout=2"}})
		if errors.Is(err, testserver.ErrUnsupported) {
			continue
		}
		check(t, err)
		t.Cleanup(set.Stop)
		worlds = append(worlds, newWorld(t, set, stalls))
	}

	before := takeCensus()
	var running sync.WaitGroup
	for _, w := range worlds {
		running.Go(func() {
			t.Run(string(w.set.Primary().Flavor), func(t *testing.T) {
				w.t = t
				w.run()
				w.awaitServerBaseline()
				w.audit()
				if t.Logf("%d reads were shared", w.sharedReads.Load()); w.sharedReads.Load() == 0 {
					t.Error("the faults met no shared read")
				}
			})
		})
	}
	running.Wait()
	awaitBaseline(t, before)
}

func (w *world) run() {
	defer w.closeClients()
	w.openClients()
	stop := w.startWorkers()
	defer stop()
	w.awaitRecovery("the start")

	random := rand.New(rand.NewPCG(*seed, 0))
	started, count := time.Now(), map[string]int{}
	var heap []uint64
	goOn := func() bool { return !w.t.Failed() && (*timeLimit == 0 || time.Since(started) < *timeLimit) }
	for n := 0; goOn() && (n < max(len(faults), *minFaults) || w.succeeded.Load() < *minOps); n++ {
		f := drawFault(random)
		if n < len(faults) {
			f = faults[n]
		}
		count[f.name]++
		w.inflict(f, random)
		if n >= len(faults) && n%5 == 0 {
			heap = append(heap, liveHeap())
		}
		// Spread the operations over the faults.
		for due := *minOps * int64(n+1) / int64(max(*minFaults, n+1)); n < *minFaults && w.succeeded.Load() < due && goOn(); {
			time.Sleep(time.Millisecond)
		}
	}
	w.checkHeap(append(heap, liveHeap()))
	stop()
	w.checkStatements()

	total := 0
	for _, n := range count {
		total += n
	}
	w.t.Logf("%d operations succeeded and %d failed in %s, under %d faults: %v",
		w.succeeded.Load(), w.failed.Load(), time.Since(started).Round(time.Second), total, count)
	w.t.Logf("latest return after a deadline: %s for a statement, %s for the end of a transaction",
		w.lateStatement.value(), w.lateEnd.value())
}

// inflict runs a fault, and one time in three closes a client in the middle of it.
func (w *world) inflict(f fault, random *rand.Rand) {
	heal := f.begin(w, random)
	time.Sleep(time.Duration(10+random.IntN(60)) * time.Millisecond)
	if random.IntN(3) == 0 {
		w.reopen(w.seats[random.IntN(len(w.seats))])
	}
	if heal != nil {
		heal()
	}
	for _, p := range w.proxies {
		p.Heal()
	}
	w.awaitRecovery(f.name)
}

// patience is for what must happen some time.
const patience = 15 * time.Second

func within(limit time.Duration, cond func() bool) bool {
	for deadline := time.Now().Add(limit); !cond(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// stacks lists all goroutines, with those that are alike counted together.
func stacks() string {
	var list strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&list, 1) // a Builder cannot fail
	return list.String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
