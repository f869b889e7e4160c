package link

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/client/batches"
)

// A batch is sized to cross the network in batchTime, well within any timeout and most deadlines.
const (
	batchTime  = 500 * time.Millisecond
	leastBytes = 64 << 10
	firstBytes = 256 << 10
	mostBytes  = 8 << 20
)

// Pace sizes batches to one direction of the network. The zero value is ready, and safe for concurrent use.
type Pace struct{ bytes atomic.Int64 }

// Bytes returns the size of the next batch. It should take one message, however large.
func (p *Pace) Bytes() int { return int(cmp.Or(p.bytes.Load(), firstBytes)) }

// Observe notes how long a batch has taken.
func (p *Pace) Observe(bytes int, took time.Duration) {
	size := p.Bytes()
	if next := (batches.Rule{Time: batchTime, Least: leastBytes, Most: mostBytes}).Next(size, bytes, took); next != size {
		p.bytes.Store(int64(next))
	}
}

// reset follows a timeout, which says nothing of the speed but that it is low.
func (p *Pace) reset() { p.bytes.Store(leastBytes) }
