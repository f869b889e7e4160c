// Package figures holds what the engine and its types tell an operator about themselves.
package figures

import "math/bits"

// Buckets count values by size: bucket 0 has the zeros, and bucket n those from 2^(n-1) up to 2^n - 1.
// The last also has all that are larger.
type Buckets [32]int64

// Add counts a value, which must not be negative.
func (b *Buckets) Add(value int64) { b[min(bits.Len64(uint64(value)), len(b)-1)]++ }

// Histogram is the distribution of some values, and their sum.
type Histogram struct {
	Buckets Buckets
	Sum     int64
}

// Add counts a value, which must not be negative.
func (h *Histogram) Add(value int64) {
	h.Buckets.Add(value)
	h.Sum += value
}

// Histograms are all that an engine keeps.
type Histograms struct {
	CommandMicros map[string]Histogram // by the command's full name
	SyncMicros    Histogram
	BatchCommands Histogram // for each record of the log, how many commands wrote to it
	BatchBytes    Histogram // the sizes of the records
}
