package consensus

import (
	"errors"

	"go.etcd.io/raft/v3"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// recordOverhead is at least what a record takes on disk besides its payload.
const recordOverhead = 64

// diskBytes returns at least what a record with that payload takes on disk.
func diskBytes(payload []byte) int { return len(payload) + recordOverhead }

// storage is the log as a raft.Storage: a record is an entry. Raft calls it with the node locked.
type storage struct{ n *Node }

func recordOf(e *pb.Entry) journal.Record {
	return journal.Record{
		Position: journal.Position{Index: e.GetIndex(), Term: e.GetTerm()},
		Members:  e.GetType() != pb.EntryNormal, Payload: e.GetData(),
	}
}

func entryOf(r *journal.Record) *pb.Entry {
	e := &pb.Entry{Index: &r.Index, Term: &r.Term, Data: r.Payload}
	if r.Members {
		e.Type = pb.EntryConfChange.Enum()
	}
	return e
}

// base returns the index before the first entry. Raft assumes that all logs agree at index 0, but a directory may begin
// with imported data. So a log that has any record is never said to reach back that far, and a new member gets a snapshot.
func (s storage) base() uint64 {
	bounds := s.n.log.Bounds()
	return max(bounds.Base.Index, min(bounds.Last.Index, 1))
}

// knownCommitted returns the last record that is known to have committed without asking the group.
func (s storage) knownCommitted() journal.Position {
	index := max(s.base(), s.n.log.Bounds().Committed)
	if at := s.n.state.Members.At; at.Index > index {
		if term, ok := s.n.log.Term(at.Index); ok && term == at.Term {
			return at
		}
	}
	return s.n.positionAt(index)
}

func (n *Node) positionAt(index uint64) journal.Position {
	term, _ := n.log.Term(index)
	return journal.Position{Index: index, Term: term}
}

func (s storage) InitialState() (*pb.HardState, *pb.ConfState, error) {
	n := s.n
	return &pb.HardState{Term: new(n.state.Term), Vote: new(n.state.Vote), Commit: new(n.applied.Index)}, n.state.Members.confState(), nil
}

func (s storage) FirstIndex() (uint64, error) { return s.base() + 1, nil }

func (s storage) LastIndex() (uint64, error) { return s.n.log.Bounds().Last.Index, nil }

func (s storage) Term(index uint64) (uint64, error) {
	term, ok := s.n.log.Term(index)
	switch {
	case index == 0 && s.base() == 0:
		return 0, nil
	case ok && index > 0:
		return term, nil
	case index > s.n.log.Bounds().Last.Index:
		return 0, raft.ErrUnavailable
	}
	return 0, raft.ErrCompacted
}

func (s storage) Entries(from, before, maxBytes uint64) ([]*pb.Entry, error) {
	// A leader reads what it has applied only for a follower, and that is the one read that Raft lets come back empty.
	forFollower := from <= s.n.applied.Index && s.n.raft != nil && s.n.raft.BasicStatus().RaftState == raft.StateLeader
	read := s.n.log.Read
	if forFollower {
		read = s.n.readForFollower
	}
	records, err := read(s.n.positionAt(from-1), before-1, int(min(maxBytes, messageBytes)))
	// If records are gone that this node itself needs, and no snapshot covers them, another program has emptied their file.
	if errors.Is(err, journal.ErrGone) && (forFollower || from <= s.base()) {
		return nil, raft.ErrCompacted
	}
	must(err)
	entries := make([]*pb.Entry, len(records))
	for i := range records {
		entries[i] = entryOf(&records[i])
	}
	return entries, nil
}

func (s storage) Snapshot() (*pb.Snapshot, error) {
	at := s.n.log.Bounds().Snapshot
	if at.Index == 0 {
		s.n.requestSnapshot()
		return nil, raft.ErrSnapshotTemporarilyUnavailable
	}
	return s.n.raftSnapshot(at), nil
}

// raftSnapshot describes a snapshot to Raft, which never sees its data.
func (n *Node) raftSnapshot(at journal.Position) *pb.Snapshot {
	return &pb.Snapshot{Metadata: &pb.SnapshotMetadata{Index: &at.Index, Term: &at.Term, ConfState: n.state.Members.confState()}}
}
