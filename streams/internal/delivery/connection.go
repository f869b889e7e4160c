package delivery

import (
	"hash/maphash"

	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// maxIdentities bounds what is remembered of a connection that makes up a new consumer for every read.
const maxIdentities = 4096

var keySeed, groupSeed, consumerSeed = maphash.MakeSeed(), maphash.MakeSeed(), maphash.MakeSeed()

// identity returns a hash that stands for one consumer of one group.
func identity(h stream.Handle, g *groups.Group, consumer []byte) uint64 {
	key := maphash.Bytes(keySeed, h.Key) + uint64(h.Call.Session.DB)
	return key ^ maphash.String(groupSeed, g.Name) ^ maphash.Bytes(consumerSeed, consumer)
}

// identifyConsumer returns the consumer that the caller reads or claims as, which it adds to the group if need be.
func identifyConsumer(h stream.Handle, g *groups.Group, name []byte) groups.ConsumerID {
	noteReader(h, g, name)
	return h.EnsureConsumer(g, name)
}

// noteReader remembers that the calling connection has read or claimed as a consumer.
// XNACK goes by that to tell whether its caller has the message, but only under ACKWAIT.
func noteReader(h stream.Handle, g *groups.Group, consumer []byte) {
	if g.Policy.AckWait == 0 {
		return
	}
	session, id := h.Call.Session, identity(h, g, consumer)
	if session.HasReadAs[id] {
		return
	}
	if session.HasReadAs == nil {
		session.HasReadAs = map[uint64]bool{}
	}
	if len(session.HasReadAs) == maxIdentities {
		for forgotten := range session.HasReadAs {
			delete(session.HasReadAs, forgotten)
			break
		}
	}
	session.HasReadAs[id] = true
}

// HasReadAs reports whether the calling connection has read or claimed as a consumer.
func HasReadAs(h stream.Handle, g *groups.Group, consumer string) bool {
	return h.Call.Session.HasReadAs[identity(h, g, []byte(consumer))]
}
