package main

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
)

// A bench runs scenarios and reports on them.
type bench struct {
	rounds      int
	scale       float64
	wantsPeer   func(name string) bool
	interrupted <-chan os.Signal
}

// run returns the results of the scenarios that could be measured.
func (b bench) run(out io.Writer, names []string) map[string]result {
	fmt.Fprintf(out, "Medians of %d rounds at scale %g. Under a peer: Millrace's ratio to it, the range of the rounds' ratios, and the peer's own figure.\n", b.rounds, b.scale)
	results, report := map[string]result{}, table{out: out}
	for _, name := range names {
		r, ok := b.alternate(scenarios[name].keeping(b.wantsPeer))
		if !ok {
			report.failure(name)
			continue
		}
		results[name] = r
		report.result(name, r)
	}
	report.growth(results)
	return results
}

// alternate starts each round with the next side, so that a drift in the machine favours none.
func (b bench) alternate(s scenario) (_ result, ok bool) {
	sides := append([]peer{{itself, s.subject}}, s.peers...)
	r := result{s, map[string][][]float64{}}
	for round := range b.rounds {
		for turn := range sides {
			side := sides[(round+turn)%len(sides)]
			values, ok := b.try(side.measure)
			if !ok {
				return result{}, false
			}
			r.rounds[side.name] = append(r.rounds[side.name], values)
		}
	}
	return r, true
}

func (b bench) try(measure measurement) (values []float64, ok bool) {
	debug.FreeOSMemory() // the last trial's heap would set this one's pace of collection
	t := &trial{scale: b.scale}
	done := make(chan struct{})
	go func() {
		defer close(done)
		values = measure(t)
	}()
	select {
	case <-done:
		t.cleanUp()
	case <-b.interrupted:
		t.cleanUp()
		os.Exit(1)
	}
	return values, !t.Failed()
}
