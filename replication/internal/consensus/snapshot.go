package consensus

import (
	"errors"
	"io"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// A snapshot may be far larger than memory, so it does not travel in Raft's MsgSnap. The leader sends a header,
// which is a Hello and an empty MsgSnap, and then streams the snapshot. The receiver stores and verifies all
// of it, and only then gives Raft the MsgSnap.

// SnapshotRequest is Raft's wish to send a member a snapshot.
type SnapshotRequest struct {
	To   string // the member's address
	id   uint64 // the member's ID
	term uint64 // in which this node led when Raft asked
}

var (
	errNotLeader     = errors.New("this node is no longer the primary")
	errStaleSnapshot = errors.New("a snapshot without deleted data is still being made")
	errNotAddressee  = errors.New("the snapshot is not meant for this node")
)

// requestSnapshot has the engine take a new snapshot.
func (n *Node) requestSnapshot() {
	n.wantSnapshot = true
	n.notifyController()
}

func (n *Node) isLeaderIn(term uint64) bool { return n.isLeader() && n.state.Term == term }

// SendSnapshot passes the latest snapshot to send, which returns once the other node has taken it, and tells Raft the
// outcome. It does not hold the lock meanwhile. Unless there is an error, the caller must close the result, and
// until then the log that follows the snapshot is kept.
func (n *Node) SendSnapshot(r SnapshotRequest, send func(header Message, snapshot journal.Outgoing) error) (_ journal.Outgoing, err error) {
	defer func() { n.reportSnapshot(r, err) }()
	snapshot, err := n.openSnapshot(r)
	if err != nil {
		return nil, err
	}
	// The header is made after the snapshot is opened, so that its members include every change within the snapshot.
	header, err := n.snapshotHeader(r)
	if err == nil {
		err = send(header, snapshot)
	}
	if err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

// openSnapshot opens the snapshot, unless a new member would find in it, or in the log after it, what was deleted before
// it joined. A new one is then asked for, and Raft tries again at the member's next heartbeat. It takes the lock.
func (n *Node) openSnapshot(r SnapshotRequest) (journal.Outgoing, error) {
	var stale bool
	n.update(func() {
		joinedAt, isNew := n.joinedAt(r.id)
		stale = isNew && n.log.Bounds().ErasedBefore <= joinedAt
		if stale {
			n.requestSnapshot()
		}
	})
	if stale {
		return nil, errStaleSnapshot
	}
	return n.log.ExportSnapshot()
}

// joinedAt returns the last record with data from before a member joined, if that member is new: a learner, or one of a
// group that has just formed. Any other voter is not kept waiting, since a snapshot needs its record to commit, which may need that voter.
func (n *Node) joinedAt(id uint64) (index uint64, isNew bool) {
	members := n.state.Members
	member, known := members.withID(id)
	if n.leaderTerm == nil {
		justFormed := n.lastWatermark == 0 && n.applied.Index == members.At.Index
		return members.At.Index, known && (justFormed || !member.Voter)
	}
	return min(members.At.Index, n.leaderTerm.lastProposed), known && !member.Voter
}

// snapshotHeader fails once this node has stepped down, since the snapshot may then be of a later term than the
// header would name. It takes the lock.
func (n *Node) snapshotHeader(r SnapshotRequest) (header Message, err error) {
	err = errNotLeader
	n.update(func() {
		if n.isLeaderIn(r.term) {
			header = n.helloFor(r.To)
			header.Raft = &pb.Message{Type: pb.MsgSnap.Enum(), From: new(n.state.ID), To: &r.id, Term: &r.term}
			err = nil
		}
	})
	return header, err
}

// reportSnapshot takes the lock.
func (n *Node) reportSnapshot(r SnapshotRequest, err error) {
	outcome := raft.SnapshotFinish
	if err != nil {
		outcome = raft.SnapshotFailure
	}
	n.update(func() {
		if n.isLeaderIn(r.term) {
			n.raft.ReportSnapshot(r.id, outcome)
		}
	})
}

// NeedsOldLog reports whether a member that was sent a snapshot is still working through records from before this node's
// latest snapshot. Those are kept only while the result of SendSnapshot is open.
func (n *Node) NeedsOldLog(r SnapshotRequest) (needs bool) {
	n.update(func() {
		member, _ := n.state.Members.withID(r.id)
		if !n.isLeader() || !n.reaches(member) {
			return
		}
		n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
			if id == r.id {
				needs = p.State != tracker.StateSnapshot && p.Match < n.log.Bounds().Snapshot.Index
			}
		})
	})
	return needs
}

// ReceiveSnapshot takes what another node's SendSnapshot has sent. It does not hold the lock while it reads.
func (n *Node) ReceiveSnapshot(from string, header Message, snapshot io.Reader) error {
	if header.Hello == nil {
		return errNotAddressee
	}
	var wanted bool
	n.update(func() {
		n.receiveHello(from, header.Group, header.Hello)
		wanted = n.wantsSnapshot(header)
	})
	if !wanted {
		return errNotAddressee
	}
	incoming, err := n.log.Receive(snapshot)
	if err != nil {
		return err
	}
	defer incoming.Close()
	err = errNotAddressee
	n.update(func() {
		// Raft is told this node's own members as the snapshot's, so they must be no older than the sender's.
		hasMembers := n.state.Members.At.Index >= header.Hello.Members.At.Index
		if n.wantsSnapshot(header) && hasMembers {
			n.stepSnapshot(header.Raft, incoming)
			err = nil
		}
	})
	return err
}

// wantsSnapshot is false on a leader, which has not taken on the members in the header.
func (n *Node) wantsSnapshot(header Message) bool {
	return n.isAddressee(header) && header.Raft.GetType() == pb.MsgSnap && !n.isLeader()
}

// stepSnapshot offers Raft a snapshot that is on disk. If Raft takes it, persist installs it.
func (n *Node) stepSnapshot(m *pb.Message, incoming journal.Incoming) {
	m.Snapshot = n.raftSnapshot(incoming.Position())
	n.incoming = incoming
	n.stepFromPeer(m)
	n.processReady()
	n.incoming = nil
}
