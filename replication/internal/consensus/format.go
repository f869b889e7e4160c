package consensus

import (
	"slices"

	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// A group is upgraded one node at a time. Each greeting tells the newest format that its sender reads, and the leader
// logs the step to that format only once every member, learners too, has lately said that it reads it. Until
// then the log holds nothing that the earlier release cannot apply, and that release can be put back on any node.

// reads returns the newest format that the sender reads. The release that wrote format 1 does not say.
func (g *Greeting) reads() format.Version { return max(g.Format, format.V1) }

// peerReads reports whether the node at an address is in touch, and reads a format.
func (n *Node) peerReads(addr string, v format.Version) bool {
	c := n.current(addr)
	return c != nil && c.reads() >= v
}

// allMembersRead reports whether every member reads this node's newest format.
func (n *Node) allMembersRead() bool {
	return !slices.ContainsFunc(n.state.Members.List, func(m Member) bool {
		return m.ID != n.state.ID && (!n.reaches(m) || !n.peerReads(m.Addr, n.options.Format))
	})
}

// tendFormat has the steward raise the format once that is safe. It runs on the leader.
func (n *Node) tendFormat() {
	if n.format < n.options.Format && n.allMembersRead() {
		n.tell()
	}
}

// stepsBeyond reports whether a message holds a step to a format that its receiver is not known to read. That node would
// store the record and then fail to apply it at every start. So it gets no further, and its data stays as it is.
func (n *Node) stepsBeyond(m *pb.Message, addr string) bool {
	return slices.ContainsFunc(m.GetEntries(), func(entry *pb.Entry) bool {
		to, _ := format.CutStep(entry.GetData())
		return entry.GetType() == pb.EntryNormal && to != 0 && !n.peerReads(addr, to)
	})
}
