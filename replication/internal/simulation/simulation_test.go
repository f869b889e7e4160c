package simulation

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

var (
	seeds     = flag.Uint64("seeds", 200, "how many runs to make")
	firstSeed = flag.Uint64("first-seed", 1, "the seed of the first")
	onlySeed  = flag.Uint64("seed", 0, "make only this run, and log all that happens")
	steps     = flag.Int("steps", 600, "how long the faults of a run go on, in steps of 25 ms")
)

var addresses = []string{"a:1", "b:1", "c:1", "d:1", "e:1"}

// coverage shows that the runs get somewhere.
type coverage struct{ writes, reads, snapshots, rebuilds, lostTails, removals atomic.Int64 }

func TestGroupLosesNothing(t *testing.T) {
	first, count := *firstSeed, *seeds
	if testing.Short() {
		count = min(count, 10)
	}
	if *onlySeed != 0 {
		first, count = *onlySeed, 1
	}
	var seen coverage
	t.Cleanup(func() {
		t.Logf("%d runs: %d writes, %d reads, %d snapshots sent, %d nodes damaged, %d lost tails, %d removed",
			count, seen.writes.Load(), seen.reads.Load(), seen.snapshots.Load(), seen.rebuilds.Load(), seen.lostTails.Load(), seen.removals.Load())
		if count >= 100 && min(seen.writes.Load(), seen.reads.Load(), seen.snapshots.Load(), seen.rebuilds.Load(), seen.lostTails.Load(), seen.removals.Load()) == 0 {
			t.Error("a kind of event never happened")
		}
	})
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { run(newWorld(t, seed, &seen)) })
		})
	}
}

func newWorld(t *testing.T, seed uint64, seen *coverage) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), seen: seen, cut: map[[2]string]bool{}}
	w.history = history{told: map[int64]string{}, delivered: map[string]string{}, acknowledged: map[string]bool{}}
	for _, addr := range addresses {
		w.machines = append(w.machines, &machine{world: w, addr: addr, list: addresses, disk: disktest.New()})
	}
	t.Cleanup(func() {
		for _, m := range w.machines {
			m.end()
		}
	})
	return w
}

func run(w *world) {
	w.form(3 + 2*w.random.IntN(2))
	for range *steps {
		if w.random.IntN(20) == 0 {
			w.fault()
		}
		// A primary that wakes from a pause meets its clients before its peers.
		for _, m := range w.machines {
			if m.runs() && (m.controller.Leads() && w.random.IntN(2) == 0 || w.random.IntN(20) == 0) {
				w.use(m)
			}
		}
		w.advance()
	}
	w.settle()
}

// form starts the first members. One may bring data, and the founding may be cut short.
func (w *world) form(size int) {
	founders := w.machines[:size]
	if m := founders[w.random.IntN(size)]; w.random.IntN(2) == 0 {
		w.must(m.open(nil))
		for length := range int64(5) {
			m.execute(words(fmt.Sprint("RPUSH history old", length)))
			m.engine.EndRecord()
			w.tell(length+1, fmt.Sprint("old", length))
			if length == 2 {
				w.must(m.engine.Snapshot())
			}
		}
		w.must(m.engine.Close())
		m.engine = nil
	}
	for _, m := range founders {
		m.list = addresses[:size]
		m.start()
	}
	w.pass(w.random.IntN(30))
	if w.random.IntN(2) == 0 {
		founders[w.random.IntN(size)].crash(true)
		w.pass(w.random.IntN(100))
	}
	for _, m := range founders {
		m.start()
	}
	w.await("the group to form", func() bool {
		return !slices.ContainsFunc(founders, func(m *machine) bool { return !m.controller.Serves() })
	})
}

func (w *world) use(m *machine) {
	switch n := w.random.IntN(40); {
	case n == 0:
		m.execute(words("BGSAVE"))
	case n < 15:
		w.read(m)
	default:
		w.write(m, func() {})
	}
}

func (w *world) writeSome(count int) {
	w.await("writes", func() bool {
		if primary := w.primary(); primary != nil && len(primary.held) == 0 && count > 0 {
			w.write(primary, func() { count-- })
		}
		return count <= 0
	})
}

// settle ends all faults. The group must then take a write, and all its members must come to vote and to hold the same data.
func (w *world) settle() {
	w.faultRate = 0
	for _, m := range w.machines {
		m.pausedUntil = 0
		if m.dying {
			m.crash(true)
		}
	}
	w.heal()
	w.writeSome(1)
	var primary *machine
	w.await("the members to agree", func() bool {
		primary = w.primary()
		if primary == nil || w.step%8 != 0 {
			return false
		}
		return !slices.ContainsFunc(primary.node.Status().Members, func(member consensus.MemberStatus) bool {
			m := w.at(member.Addr)
			return !member.Voter || !m.controller.Serves() || m.dump() != primary.dump()
		})
	})
	w.checkNothingLost(primary)
}
