package link

import (
	"cmp"
	"sync/atomic"
	"time"
)

// A batch is sized to cross the network in batchTime, well within any timeout and most deadlines.
const (
	batchTime  = 500 * time.Millisecond
	leastBytes = 64 << 10
	firstBytes = 256 << 10
	mostBytes  = 8 << 20
	// growth bounds the next batch by the last, whose speed may have been that of a buffer.
	growth = 4
)

// Pace sizes batches to one direction of the network. The zero value is ready, and safe for concurrent use.
type Pace struct{ bytes atomic.Int64 }

// Bytes returns the size of the next batch. It should take one message, however large.
func (p *Pace) Bytes() int { return int(cmp.Or(p.bytes.Load(), firstBytes)) }

// Observe notes how long a batch has taken. A quick one may have been limited by something else, so it never lowers the size.
func (p *Pace) Observe(bytes int, took time.Duration) {
	fitting := int64(float64(bytes) * min(float64(batchTime)/float64(max(took, 1)), growth))
	if took > batchTime || fitting > int64(p.Bytes()) {
		p.bytes.Store(min(max(fitting, leastBytes), mostBytes))
	}
}

// reset follows a timeout, which says nothing of the speed but that it is low.
func (p *Pace) reset() { p.bytes.Store(leastBytes) }
