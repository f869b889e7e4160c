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
	minBytes   = 64 << 10
	firstBytes = 256 << 10
	maxBytes   = 8 << 20
)

// BatchSizer sizes batches to one direction of the network. The zero value is ready, and safe for concurrent use.
type BatchSizer struct{ bytes atomic.Int64 }

// Bytes returns the size of the next batch. A batch should still take one message, however large.
func (s *BatchSizer) Bytes() int { return int(cmp.Or(s.bytes.Load(), firstBytes)) }

// Observe notes how long a batch has taken.
func (s *BatchSizer) Observe(bytes int, took time.Duration) {
	size := s.Bytes()
	rule := batches.Rule{Time: batchTime, Min: minBytes, Max: maxBytes}
	if next := rule.Next(size, bytes, took); next != size {
		s.bytes.Store(int64(next))
	}
}

// reset follows a timeout, which says nothing of the speed but that it is low.
func (s *BatchSizer) reset() { s.bytes.Store(minBytes) }
