package consensus

import (
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// A group is upgraded one node at a time. Each Hello tells the newest format that its sender reads, and the leader
// logs the step to that format only once every member, learners too, has lately said that it reads it. Until
// then the log holds nothing that the earlier release cannot apply, and that release can be put back on any node.

// newestFormat returns the newest format that the sender reads. The release that wrote format 1 does not say.
func (h *Hello) newestFormat() format.Version { return max(h.Format, format.V1) }

// peerReads reports whether the node at an address has lately said that it reads a format.
func (n *Node) peerReads(addr string, v format.Version) bool {
	p := n.livePeer(addr)
	return p != nil && p.newestFormat() >= v
}

// mayRaiseFormat reports whether this node reads a newer format than the data has, and so does every other member.
func (n *Node) mayRaiseFormat() bool {
	if n.format >= n.options.Format {
		return false
	}
	for _, m := range n.state.Members.List {
		reads := m.ID == n.state.ID || n.reaches(m) && n.peerReads(m.Addr, n.options.Format)
		if !reads {
			return false
		}
	}
	return true
}

// hasUnreadableStep reports whether a message holds a step to a format that its receiver is not known to read. That node
// would store the record and then fail to apply it at every start. So it is not sent, and the node's data stays as it is.
func (n *Node) hasUnreadableStep(m *pb.Message, addr string) bool {
	return slices.ContainsFunc(m.GetEntries(), func(entry *pb.Entry) bool {
		to, _ := format.CutStep(entry.GetData())
		return entry.GetType() == pb.EntryNormal && to != 0 && !n.peerReads(addr, to)
	})
}
