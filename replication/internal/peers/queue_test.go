package peers

import (
	"testing"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

func TestASendQueueIsBoundedInBytes(t *testing.T) {
	q := newSendQueue()
	for _, c := range []struct{ bytes, kept int }{{queueBytes / 4, 4}, {queueBytes + 1, 1}, {0, queueMessages}} {
		m := consensus.Message{Raft: &pb.Message{Entries: []*pb.Entry{{Data: make([]byte, c.bytes)}}}}
		for range 2 * queueMessages {
			q.offer(m)
		}
		if len(q.waiting) != c.kept {
			t.Errorf("%d messages of %d bytes wait, not %d", len(q.waiting), c.bytes, c.kept)
		}
		q.discard()
	}
}
