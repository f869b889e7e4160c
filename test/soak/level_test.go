package soak

import (
	"fmt"
	"slices"
	"time"
)

const (
	mebibyte = 1 << 20
	// warmUp is how long bounded buffers may take to fill: the newest records, the collector's margin, the library's receipts.
	warmUp = 2 * time.Minute
	// fewestSamples leaves three in each quarter.
	fewestSamples = 12
)

// gauge is a figure that must stay level.
type gauge struct {
	name    string
	unit    float64 // of the two below, and of the report
	slack   float64 // by how much it may rise
	warming float64 // and by how much more, in a run whose second quarter begins before warmUp is over
	samples []float64
}

// ends returns the upper quartile of the run's second quarter, and the lower quartile of its last.
// Faults and bursts make peaks, which this passes over. A leak lifts the floor.
func (g *gauge) ends() (early, late float64) {
	quarter := len(g.samples) / 4
	second := slices.Sorted(slices.Values(g.samples[quarter : 2*quarter]))
	last := slices.Sorted(slices.Values(g.samples[len(g.samples)-quarter:]))
	return second[quarter-1-quarter/4] / g.unit, last[quarter/4] / g.unit
}

func (g *gauge) allowance(span time.Duration) float64 {
	if span/4 < warmUp {
		return g.slack + g.warming
	}
	return g.slack
}

// check judges samples that were taken over that span.
func (g *gauge) check(span time.Duration) error {
	if len(g.samples) < fewestSamples || slices.Max(g.samples) == 0 {
		return fmt.Errorf("%s was not measured: %v", g.name, g.samples)
	}
	if early, late := g.ends(); late > early+g.allowance(span) {
		return fmt.Errorf("%s rose from %.1f to %.1f, by more than %v", g.name, early, late, g.allowance(span))
	}
	return nil
}
