// Package batches sizes batches to the speed of a network, from how long the last one took.
package batches

import "time"

// growth bounds the next batch by the last, whose speed may have been that of a buffer.
const growth = 4

// Rule is how long a batch should take, and the limits of its size in bytes.
type Rule struct {
	Time        time.Duration
	Least, Most int
}

// Next returns the size that follows a batch of so many bytes. A quick one may have been limited by something else, so it never lowers the size.
func (r Rule) Next(size, bytes int, took time.Duration) int {
	fitting := int(min(float64(bytes)*min(float64(r.Time)/float64(max(took, 1)), growth), float64(r.Most)))
	if took <= r.Time {
		fitting = max(fitting, size)
	}
	return max(fitting, r.Least)
}
