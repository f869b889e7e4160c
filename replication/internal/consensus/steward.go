package consensus

import (
	"go.etcd.io/raft/v3"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/replication/internal/host"
)

const (
	errNotJoined  command.Error = "MASTERDOWN This node is not a member of a group: see `millrace group status`."
	errNoPrimary  command.Error = "MASTERDOWN The group has no primary: an election is under way, or no majority is in reach."
	errCatchingUp command.Error = "LOADING This node is catching up with its group."
	// Clients take READONLY as the cue to ask for the primary again.
	errNotJoinedWrite command.Error = "READONLY This node is not a member of a group: see `millrace group status`."
	errNoPrimaryWrite command.Error = "READONLY The group has no primary: an election is under way, or no majority is in reach."
)

// Steward keeps an engine's role in step with its node. It belongs to the engine's goroutine.
type Steward struct {
	node    *Node
	role    journal.Role
	clients host.Clients

	reign       *reign
	dismiss     bool
	handingOver bool
	holding     bool
	serving     bool
	primary     string
	format      format.Version
	// floor is how far the log reached at the start. Reads wait for it, so that a restart does not turn time back.
	floor uint64
}

// NewSteward takes charge of an engine that follows.
func NewSteward(n *Node, role journal.Role, clients host.Clients) *Steward {
	role.RelayMessages(true)
	role.Refuse(errNotJoined, errNotJoinedWrite)
	return &Steward{node: n, role: role, clients: clients, floor: max(n.log.Bounds().Last.Index, 1)}
}

// Leads reports whether the engine takes writes.
func (s *Steward) Leads() bool { return s.reign != nil }

// Primary returns the address of the primary as of the last Turn, or nothing.
func (s *Steward) Primary() string { return s.primary }

// Retired reports whether the engine follows, and has no clients left from a time when it led.
func (s *Steward) Retired() bool { return s.reign == nil && !s.dismiss }

// Serves reports whether the engine answers reads.
func (s *Steward) Serves() bool {
	_, settled := s.role.Applied()
	return s.serving && settled
}

// Turn follows the engine's Tick. It reports whether it has given the engine work, so that the owner must not wait.
func (s *Steward) Turn() (again bool, err error) {
	reign, dismiss, holding := s.reign, s.dismiss, s.holding
	if s.dismiss = false; dismiss {
		s.clients.Dismiss()
	}
	if reign != nil && reign.over.Load() {
		if err := s.Abdicate(); err != nil {
			return false, err
		}
	}
	if s.role.Format() != s.format {
		s.format = s.role.Format()
		s.node.news.Store(true)
	}
	if s.node.news.Swap(false) || !s.serving || s.handingOver {
		if again, err = s.review(); err != nil {
			return false, err
		}
	}
	s.node.loading.Store(s.reign == nil && s.loading())
	s.holding = s.reign != nil && (s.handingOver || s.reign.crowded.Load())
	s.role.Hold(s.holding)
	return again || dismiss || s.reign != reign || s.holding != holding, nil
}

func (s *Steward) loading() bool {
	at, settled := s.role.Applied()
	return !settled || at.Index < s.floor && at.Index < s.node.log.Bounds().Committed
}

// Abdicate makes the engine a follower, if it leads.
func (s *Steward) Abdicate() error {
	if s.reign == nil {
		return nil
	}
	s.clients.DropWaiting()
	// The others go a turn later, when the writes that were put off have had their refusal.
	s.reign, s.serving, s.dismiss = nil, false, true
	return s.role.Follow()
}

func (s *Steward) review() (again bool, err error) {
	n, wasLeading := s.node, s.reign != nil
	at, settled := s.role.Applied()
	var reads, writes error
	var wantSnapshot, raiseFormat bool
	n.do(func() {
		if s.holding || s.reign == nil {
			n.beginHandover()
		}
		primary, _ := n.state.Members.withID(n.soft.Lead)
		s.primary = primary.Addr
		s.handingOver = n.handover.to != raft.None
		if wantSnapshot = n.wantSnapshot && at.Index > 0; wantSnapshot {
			n.wantSnapshot = false
		}
		if s.reign == nil && settled {
			s.reign = n.beginReign(at)
		}
		n.format = s.format
		raiseFormat = wasLeading && !s.handingOver && n.format < n.options.Format && n.allMembersRead()
		s.floor = min(s.floor, max(n.log.Bounds().Last.Index, 1))
		switch {
		case s.reign != nil:
		case n.raft == nil:
			reads, writes = errNotJoined, errNotJoinedWrite
		case n.soft.Lead == raft.None:
			reads, writes = errNoPrimary, errNoPrimaryWrite
		case n.leads():
			reads, writes = errCatchingUp, errCatchingUp
		case at.Index < s.floor:
			reads = errCatchingUp
		}
	})
	if err := n.Err(); err != nil {
		return false, err
	}
	if wantSnapshot {
		s.role.WantSnapshot()
	}
	if raiseFormat {
		s.role.RaiseFormat()
	}
	s.serving = reads == nil
	s.role.Refuse(reads, writes)
	if s.reign != nil && !wasLeading {
		return false, s.role.Lead(s.reign)
	}
	return wantSnapshot || raiseFormat && s.role.Format() != s.format, nil
}

// Idle reports whether the engine leads, with no handover under way and no output that waits for the group.
func (s *Steward) Idle() (idle bool) {
	n := s.node
	n.do(func() { idle = n.reign != nil && n.handover.to == raft.None && len(n.reign.waiting) == 0 })
	return idle
}
