package main

import (
	"slices"
	"time"
)

// A result is all that a scenario measured.
type result struct {
	scenario
	rounds map[string][][]float64 // by peer or itself, then round, then figure
}

func (r result) has(side string) bool { return len(r.rounds[side]) > 0 }

// value returns a side's median for a figure.
func (r result) value(side string, figure int) float64 {
	var values []float64
	for _, round := range r.rounds[side] {
		values = append(values, round[figure])
	}
	return median(values)
}

// ratios returns Millrace's figure over the peer's, for each round.
func (r result) ratios(peer string, figure int) (ratios []float64) {
	for i, round := range r.rounds[peer] {
		ratios = append(ratios, r.rounds[itself][i][figure]/round[figure])
	}
	return ratios
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// percentileMillis sorts the delays.
func percentileMillis(delays []time.Duration, percent int) float64 {
	slices.Sort(delays)
	return millis(delays[len(delays)*percent/100])
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }
