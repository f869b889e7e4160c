package bridge

import (
	"time"

	"github.com/millrace-mq/millrace/internal/client/batches"
)

const (
	maxBatch = 128 // messages

	minWindow = 32 << 10
	maxWindow = 4 << 20
	// batchTime is what a batch should take. It is well under the 10 seconds after which NATS
	// hangs up on a client that has not taken all that is queued for it.
	batchTime = 2 * time.Second
)

// window is how many bytes a batch may have. It starts at minWindow on each connection, and follows the link's speed.
type window int

// adjust learns from a batch.
func (w *window) adjust(bytes int, took time.Duration) {
	*w = window(batches.Rule{Time: batchTime, Min: minWindow, Max: maxWindow}.Next(int(*w), bytes, took))
}
