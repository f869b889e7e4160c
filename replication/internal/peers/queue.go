package peers

import (
	"sync/atomic"

	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

// These bound what may wait for one link. Raft copes with the loss of the rest. Its own bound does not hold while it
// probes a follower: it then sends the same records again for each heartbeat that is answered.
const (
	queueMessages = 4096
	queueBytes    = 32 << 20
)

// route names one of the two links to a peer. Appends have one to themselves, so that they hold up no heartbeat or vote.
type route struct {
	to      string
	appends bool
}

// sendQueue holds the messages that wait for a link. Only the goroutine of that link takes them out.
type sendQueue struct {
	waiting chan consensus.Message
	bytes   atomic.Int64 // of the records in waiting
}

func newSendQueue() *sendQueue {
	return &sendQueue{waiting: make(chan consensus.Message, queueMessages)}
}

// offer drops a message if the queue is full. A queue that is not full takes a record of any size.
func (q *sendQueue) offer(m consensus.Message) {
	if q.bytes.Load() >= queueBytes {
		return
	}
	bytes := int64(m.RecordBytes())
	select {
	case q.waiting <- m:
		q.bytes.Add(bytes)
	default:
	}
}

// taken must be called for each message that is received from waiting.
func (q *sendQueue) taken(m consensus.Message) { q.bytes.Add(-int64(m.RecordBytes())) }

// discard drops the messages that are waiting.
func (q *sendQueue) discard() {
	for range len(q.waiting) {
		q.taken(<-q.waiting)
	}
}
