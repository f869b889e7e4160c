// Package batches sizes batches to the speed of a network, from how long the last one took.
package batches

import "time"

// growth is the most by which a batch may be larger than the last, which may have been quick only because it fitted in a buffer.
const growth = 4

// Rule is how long a batch should take, and the limits of its size in bytes.
type Rule struct {
	Time     time.Duration
	Min, Max int
}

// Next returns the new size limit, given the present one and how many bytes the last batch had and how long it took.
// A batch that was on time never lowers the limit, since it may have been small for lack of messages.
func (r Rule) Next(size, bytes int, took time.Duration) int {
	factor := min(float64(r.Time)/float64(max(took, 1)), growth)
	fitting := int(min(float64(bytes)*factor, float64(r.Max)))
	if took <= r.Time {
		fitting = max(fitting, size)
	}
	return max(fitting, r.Min)
}
