package consensus

import (
	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
)

// Receive takes a message from the node at an address, which the caller has authenticated.
func (n *Node) Receive(from string, m Message) {
	n.update(func() {
		if m.Hello != nil {
			n.receiveHello(from, m.Group, m.Hello)
		}
		// A MsgSnap means nothing without its snapshot, and comes with that through ReceiveSnapshot.
		if n.isAddressee(m) && m.Raft.GetType() != pb.MsgSnap {
			n.stepFromPeer(m.Raft)
		}
	})
}

// isAddressee reports whether a message has a part for Raft that is meant for this node, in its present group and
// under its present ID.
func (n *Node) isAddressee(m Message) bool {
	if m.Raft == nil || n.raft == nil {
		return false
	}
	return m.Group == n.state.Group && m.Raft.GetTo() == n.state.ID && !raft.IsLocalMsgTarget(m.Raft.GetFrom())
}

// stepFromPeer gives Raft another node's message, unless it is one that Raft must not act on.
func (n *Node) stepFromPeer(m *pb.Message) {
	admitted := n.admitRecords(m.GetEntries())
	if !admitted {
		return
	}
	kind := m.GetType()
	current := m.GetTerm() >= n.state.Term
	switch {
	case kind == pb.MsgHeartbeat && current && m.GetCommit() > n.log.Bounds().Last.Index:
		// A heartbeat's commit index is never beyond what its receiver has acknowledged. So this directory
		// has gone back in time, as a restored copy does.
		n.options.Logger.Error("this node has lost records that it had acknowledged, and joins the group anew")
		n.takeNewID()
		return
	case kind == pb.MsgTransferLeader:
		// Raft would begin at once, while replies are still held.
		if member, known := n.state.Members.withID(m.GetFrom()); known && n.isLeader() {
			_ = n.requestHandover(member.Addr) // If that member is not fit to lead, nothing changes.
		}
		return
	case kind == pb.MsgTimeoutNow:
		fit := n.prepareToLead()
		if !fit {
			return
		}
	}
	fromLeader := kind == pb.MsgHeartbeat || kind == pb.MsgApp || kind == pb.MsgSnap
	if current && fromLeader {
		n.resetElectionTimer()
	}
	n.probing = kind == pb.MsgHeartbeatResp || m.GetReject()
	n.step(m)
}

// step gives Raft a message, from another node or from this one.
func (n *Node) step(m *pb.Message) {
	if grantsVote(m) {
		n.countVote(m)
	} else {
		_ = n.raft.Step(m) // It refuses only what is safe to lose.
	}
}

// admitRecords reports whether the log has room for the records of a message. After one refusal it refuses every
// message, heartbeats too, until the records that did not fit would. The node thus counts as down, so that a leader
// which cannot commit steps down, and its clients get an error instead of waiting.
func (n *Node) admitRecords(entries []*pb.Entry) bool {
	bytes := 0
	for _, e := range entries {
		bytes += diskBytes(e.GetData())
	}
	bytes = max(bytes, n.roomNeeded)
	if bytes == 0 {
		return true
	}
	if err := n.log.EnsureRoom(bytes); err != nil {
		if n.roomNeeded == 0 {
			n.options.Logger.Error("this node takes no part in the group until its log has room", "error", err)
		}
		n.roomNeeded = bytes
		return false
	}
	n.roomNeeded = 0
	return true
}
