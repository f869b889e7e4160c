package soak

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var (
	duration = flag.Duration("duration", 0, "how long faults go on at least; each kind comes once in any case")
	calm     = flag.Duration("calm", 100*time.Millisecond, "the work between two faults")
	seed     = flag.Uint64("seed", rand.Uint64(), "of the faults, their victims and their lengths")
)

func TestSoak(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes half a minute")
	}
	t.Logf("-seed %d", *seed)
	r := startTrial(t)
	began := time.Now()
	producers, consumers := newWorkers(t, r.addrs), newWorkers(t, r.addrs)
	r.work.startProducers(producers)
	r.work.startConsumers(consumers)

	// A kill of all leaves no node to show a leak, so those come before and after the span that is measured.
	r.spareNone(*duration / 20)
	w := newWatch(r, r.Nodes[r.random.IntN(len(r.Nodes))])
	span := w.spareOne(*duration * 9 / 10)
	r.spareNone(*duration / 20)
	r.awaitEveryFlow()

	// The nodes are compared with messages in every state, and again when all are done.
	consumers.stop()
	producers.stop()
	r.patient.mustRun(words("XSCHEDULE DEL ticks second"))
	r.awaitAgreement()
	r.drain()
	r.report(r.work.audit(r.patient))
	r.awaitAgreement()
	r.checkDirectories()
	for _, g := range w.gauges {
		if err := g.check(span); err != nil {
			t.Error(err)
		}
	}
	if faults, events := r.injected.missing(), r.work.events.missing(); len(faults)+len(events) > 0 {
		t.Errorf("these never happened: %q %q", faults, events)
	}
	t.Log(w.summary(time.Since(began), span))
}

// spareNone kills all the nodes, and for that long goes on doing so between other faults.
func (r *trial) spareNone(length time.Duration) {
	anyNode := func() *harness.Server { return r.Nodes[r.random.IntN(len(r.Nodes))] }
	// Its length must not change what the seed gives afterwards.
	defer func(next *rand.Rand) { r.random = next }(rand.New(rand.NewPCG(r.random.Uint64(), 0)))
	for began := time.Now(); ; time.Sleep(*calm) {
		r.injectFault(killAll, anyNode())
		if time.Since(began) >= length {
			return
		}
		r.injectFault(faults[r.random.IntN(len(faults))], anyNode())
	}
}

// spareOne deals out shuffled rounds of all the faults, and kills the watched node in none.
// In the first round that node suffers every fault that it survives. Up to two more make up for events that have not yet happened.
func (w *watch) spareOne(length time.Duration) (span time.Duration) {
	defer func(next *rand.Rand) { w.random = next }(rand.New(rand.NewPCG(w.random.Uint64(), 0)))
	began, spared := time.Now(), slices.Index(w.Nodes, w.node)
	for round := 0; ; round++ {
		for _, i := range w.random.Perm(len(faults)) {
			if round > 0 && time.Since(began) >= length && (round > 2 || len(w.work.events.missing()) == 0) {
				return time.Since(began)
			}
			victim := w.node
			if f := faults[i]; f.kills == theVictim || f.kills == nobody && round > 0 && w.random.IntN(2) == 0 {
				victim = w.Nodes[(spared+1+w.random.IntN(2))%len(w.Nodes)]
			}
			w.injectFault(faults[i], victim)
			time.Sleep(*calm)
			w.sample()
		}
		w.awaitEveryFlow()
	}
}

// awaitEveryFlow shows that no kind of work is stuck.
func (r *trial) awaitEveryFlow() {
	before := map[*ledger]totals{}
	for _, l := range r.work.ledgers() {
		before[l] = l.totals()
	}
	for l, then := range before {
		r.await(l.source+" to move", func() bool {
			now := l.totals()
			return now.accepted > then.accepted && now.handled > then.handled
		})
	}
}

func (r *trial) drain() {
	consumers := newWorkers(r.t, r.addrs)
	defer consumers.stop()
	r.work.startConsumers(consumers)
	r.awaitNil("the consumers to finish", func() error {
		if left := r.work.leftovers(r.patient); left != nil {
			return errors.New(strings.Join(left, "; "))
		}
		return nil
	})
}

func (r *trial) checkDirectories() {
	for _, node := range r.Nodes {
		node.Stop()
		if output, status := harness.Millrace(r.t, "check", "--dir", node.Dir); status != 0 {
			r.t.Errorf("check of node %s ended with status %d:\n%s", r.name(node), status, output)
		}
	}
}

func (w *watch) summary(took, span time.Duration) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%v with -seed %d. A full disk is %v.\nFaults: %v\nEvents: %v\n\n",
		took.Round(time.Second), *seed, w.disks[w.node], w.injected, w.work.events)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "messages\taccepted\trefused\tunanswered\thandled\tdead\tredeliveries\t")
	for _, l := range w.work.ledgers() {
		name, n := l.source, l.totals()
		if l == w.work.laggard {
			name += ", read late"
		}
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d\t%d\t\n", name, n.accepted, n.refused, n.unknown, n.handled, n.dead, n.repeats)
	}
	fmt.Fprintf(table, "\nnode %s, up for %v\tearly\tlate\tmay rise by\tpeak\t\n", w.name(w.node), span.Round(time.Second))
	for _, g := range w.gauges {
		early, late := g.ends()
		fmt.Fprintf(table, "%s\t%.1f\t%.1f\t%v\t%.1f\t\n", g.name, early, late, g.allowance(span), slices.Max(g.samples)/g.unit)
	}
	must(w.t, table.Flush())
	return text.String()
}
