package bridge

import "time"

const (
	maxBatch = 128 // messages

	minWindow = 32 << 10
	maxWindow = 4 << 20
	// batchTime is what a batch should take. It is well under the 10 seconds after which NATS
	// hangs up on a client that has not taken all that is queued for it.
	batchTime = 2 * time.Second
	maxGrowth = 4
)

// window is how many bytes a batch may have. It starts at minWindow on each connection, and follows the link's speed.
type window int

// adjust learns from a batch. A small batch that was quick says nothing about a larger one, so growth is by steps.
func (w *window) adjust(bytes int, took time.Duration) {
	fitting := float64(bytes) * float64(batchTime) / float64(max(took, 1))
	next := window(min(fitting, maxGrowth*float64(bytes), maxWindow))
	if took <= batchTime {
		next = max(next, *w)
	}
	*w = max(next, minWindow)
}
