package consensus

import (
	"errors"
	"io"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// Shipment is a member's need for a snapshot.
type Shipment struct {
	To       string
	id, term uint64
}

var (
	errDeposed       = errors.New("this node is no longer the primary")
	errStaleSnapshot = errors.New("a snapshot without deleted data is still being made")
)

func (n *Node) leadsIn(term uint64) bool { return n.leads() && n.state.Term == term }

// Ship sends the latest snapshot by carry, which returns once the other node has taken it. It takes as long as that does.
// The log that follows the snapshot is kept until the result is closed.
func (n *Node) Ship(s Shipment, carry func(cover Message, snapshot journal.Outgoing) error) (journal.Outgoing, error) {
	snapshot, err := n.exportFor(s)
	if err == nil {
		// The members are read after the snapshot is opened, so that they include every change within it.
		var cover Message
		err = errDeposed // The snapshot may then be of a later term than its cover.
		n.do(func() {
			if n.leadsIn(s.term) {
				cover, err = n.greeting(s.To), nil
				cover.Raft = &pb.Message{Type: pb.MsgSnap.Enum(), From: new(n.state.ID), To: &s.id, Term: &s.term}
			}
		})
		if err == nil {
			err = carry(cover, snapshot)
		}
		if err != nil {
			snapshot.Close()
		}
	}
	n.do(func() {
		if n.leadsIn(s.term) {
			n.raft.ReportSnapshot(s.id, map[bool]raft.SnapshotStatus{true: raft.SnapshotFinish, false: raft.SnapshotFailure}[err == nil])
		}
	})
	return snapshot, err
}

// exportFor opens the snapshot, unless a newcomer would find in it, or in the log after it, what was deleted before
// it joined. A new one is then asked for, and Raft tries again at the member's next heartbeat.
func (n *Node) exportFor(s Shipment) (journal.Outgoing, error) {
	var stale bool
	n.do(func() {
		joinedAt, isNew := n.joinedAt(s.id)
		stale = isNew && n.log.Bounds().ErasedBefore <= joinedAt
		if stale {
			n.wantSnapshot = true
			n.tell()
		}
	})
	if stale {
		return nil, errStaleSnapshot
	}
	return n.log.Export()
}

// joinedAt returns the last record with data from before a member joined, if that member is a newcomer: a learner, or one of a group that
// is being founded. Any other voter is not kept waiting, since a snapshot needs its record to commit, which may need that voter.
func (n *Node) joinedAt(id uint64) (index uint64, isNew bool) {
	members := n.state.Members
	member, known := members.withID(id)
	if n.reign == nil {
		founding := n.marks == 0 && n.applied.Index == members.At.Index
		return members.At.Index, known && (founding || !member.Voter)
	}
	return min(members.At.Index, n.reign.proposed), known && !member.Voter
}

// Lags reports whether a shipment's receiver is working its way through log that only the shipment keeps.
func (n *Node) Lags(s Shipment) (lags bool) {
	n.do(func() {
		if member, _ := n.state.Members.withID(s.id); n.leads() && n.reaches(member) {
			n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
				lags = lags || id == s.id && p.State != tracker.StateSnapshot && p.Match < n.log.Bounds().Snapshot.Index
			})
		}
	})
	return lags
}

// Unload takes what another node's Ship has sent. The node goes on while the snapshot is read.
func (n *Node) Unload(from string, cover Message, snapshot io.Reader) error {
	// A leader would not take on the members in the cover.
	wanted := func() bool { return n.accepts(cover) && cover.Raft.GetType() == pb.MsgSnap && !n.leads() }
	refusal := errors.New("the snapshot is not meant for this node")
	err := refusal
	n.do(func() {
		if cover.Greeting != nil {
			if n.hear(from, cover.Group, cover.Greeting); wanted() {
				err = nil
			}
		}
	})
	if err != nil {
		return err
	}
	arrived, err := n.log.Receive(snapshot)
	if err != nil {
		return err
	}
	defer arrived.Close()
	err = refusal
	n.do(func() {
		if !wanted() || n.state.Members.At.Index < cover.Greeting.Members.At.Index {
			return
		}
		cover.Raft.Snapshot, n.arriving = n.describe(arrived.Position()), arrived
		n.step(cover.Raft)
		n.advance()
		n.arriving, err = nil, nil
	})
	return err
}
