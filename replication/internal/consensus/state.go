package consensus

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// state is what a node keeps beside its log, as JSON. It is synced before anything that depends on it is sent.
type state struct {
	Group uuid.UUID `json:"group"` // zero until it has joined one
	// ID stands for a promise to remember every vote and acknowledgement. A node that may have forgotten takes a new one.
	ID      uint64     `json:"id"`
	Term    uint64     `json:"term"`
	Vote    uint64     `json:"vote"`
	Members Membership `json:"members"`
	// Doubt is the last term of which it may have lost records that it had acknowledged, or 0.
	Doubt uint64 `json:"doubt,omitempty"`
	// Veteran means that it has been in a group, if perhaps it no longer knows which. It never helps to found one.
	Veteran bool `json:"veteran"`
}

func newID(chance *rand.Rand) uint64 { return 1 + chance.Uint64N(1<<53-1) }

func readState(log journal.Log) (s state, loss journal.Loss, err error) {
	saved, loss := log.GroupState()
	if len(saved) > 0 {
		if err := json.Unmarshal(saved, &s); err != nil {
			return s, loss, fmt.Errorf("reading the group's state: %w", err)
		}
	}
	return s, loss, nil
}

func (s *state) save(log journal.Log) error {
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return log.SaveGroupState(text)
}

func (n *Node) saveState() { must(n.state.save(n.log)) }

func (n *Node) loadState() (err error) {
	var loss journal.Loss
	if n.state, loss, err = readState(n.log); err != nil {
		return err
	}
	lost := loss == journal.LostLog
	if self, member := n.state.Members.withID(n.state.ID); member && !lost && self.Addr != n.options.Self {
		return fmt.Errorf("the data directory is that of the group's member at %s, but this node is %s: correct `announce`, or empty the directory",
			self.Addr, n.options.Self)
	}
	if lost {
		n.options.Logger.Warn("this node has lost part of what it knew, and does not vote until the group has rebuilt it")
		n.state.Veteran = true
	}
	if lost || n.state.ID == 0 {
		n.state.ID, n.state.Vote = newID(n.options.Rand), 0
		n.state.Term = max(n.state.Term, n.log.Bounds().Last.Term)
		return n.state.save(n.log)
	}
	if loss == journal.LostTail {
		n.options.Logger.Warn("this node may have lost records that it had acknowledged, so the next election needs a majority without it, or every member")
		n.state.doubtLog()
		return n.state.save(n.log)
	}
	return nil
}

func (n *Node) forgetIdentity() {
	n.stop()
	n.state.ID, n.state.Vote = newID(n.options.Rand), 0
	n.saveState()
}

// establish makes the log the beginning of a new group, in which all of it has committed.
func (s *state) establish(log journal.Log, members []Member, chance *rand.Rand) error {
	last := log.Bounds().Last
	first := journal.Record{Position: journal.Position{Index: last.Index + 1, Term: journal.NextTerm(max(last.Term, s.Term))}}
	if err := errors.Join(log.Put(first), log.Flush()); err != nil {
		return err
	}
	binary.LittleEndian.PutUint64(s.Group[:], chance.Uint64()|1)
	binary.LittleEndian.PutUint64(s.Group[8:], chance.Uint64())
	s.Term, s.Vote, s.Veteran, s.Members = first.Term, 0, true, Membership{At: first.Position, List: members}
	return s.save(log)
}

// Survivor describes a stopped member's directory.
type Survivor struct {
	Addr string // empty if it no longer knows
	Last journal.Position
}

// Inspect reads what an operator needs in order to choose among survivors.
func Inspect(log journal.Log) (Survivor, error) {
	s, _, err := readState(log)
	if err == nil && !s.Veteran {
		err = errors.New("the directory is not that of a group's member")
	}
	self, _ := s.Members.withID(s.ID)
	return Survivor{Addr: self.Addr, Last: log.Bounds().Last}, err
}

// Recover makes a stopped member the only one of a new group, which its former peers cannot disturb.
func Recover(log journal.Log, addr string, chance *rand.Rand) error {
	s, _, err := readState(log)
	if err != nil {
		return err
	}
	// The old ID goes first. If this is interrupted, the new term's record must not win an election in the old group.
	s.ID = newID(chance)
	if err := s.save(log); err != nil {
		return err
	}
	return s.establish(log, []Member{{ID: s.ID, Addr: addr, Voter: true}}, chance)
}
