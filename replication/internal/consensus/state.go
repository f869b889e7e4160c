package consensus

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// state is what a node stores beside its log: Raft's term and vote, and who it is. The JSON keys are a stored format.
// Each change is synced, under the node's lock, before any message that depends on it is sent.
type state struct {
	Group uuid.UUID `json:"group"` // zero until the node has joined one

	// ID names this node in Raft, and stands for a promise to remember every vote that it has cast and every record
	// that it has acknowledged. A node that cannot keep the promise takes a new, random ID: when its directory is
	// empty or damaged, and when a heartbeat shows that its log has gone back in time. So does one that has been
	// removed, so that old messages cannot pass for a new member's. The new ID is no member, so the node does not vote,
	// and ignores messages for the old one. The leader sees the new ID at a member's address, puts it in that member's
	// place as a learner, and gives it a vote once it has caught up (tickMembers). Under its old ID such a node
	// could vote twice in one term, or elect a leader that lacks a committed record.
	ID uint64 `json:"id"`

	Term    uint64     `json:"term"`
	Vote    uint64     `json:"vote"`
	Members Membership `json:"members"`
	// LostTailTerm is the last term of which this node may have lost records that it had acknowledged, or 0. See losttail.go.
	LostTailTerm uint64 `json:"doubt,omitempty"`
	// EverJoined means that the node has been in a group, even if it no longer knows which. It never helps to form a new one.
	EverJoined bool `json:"veteran"`
}

// newID returns an ID that is not raft.None, and that any reader of JSON keeps exact.
func newID(random *rand.Rand) uint64 { return 1 + random.Uint64N(1<<53-1) }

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

func (s *state) renewID(random *rand.Rand) {
	s.ID = newID(random)
	s.Vote = 0
}

func (n *Node) saveState() { must(n.state.save(n.log)) }

// loadState reads the state at a start, and allows for what the log has lost since it was saved.
func (n *Node) loadState() error {
	stored, loss, err := readState(n.log)
	if err != nil {
		return err
	}
	n.state = stored
	lostLog := loss == journal.LostLog
	if self, member := n.self(); member && !lostLog && self.Addr != n.options.Self {
		return fmt.Errorf("the data directory is that of the group's member at %s, but this node is %s: correct `announce`, or empty the directory",
			self.Addr, n.options.Self)
	}
	if lostLog {
		n.options.Logger.Warn("this node has lost part of what it knew, and does not vote until the group has rebuilt it")
		n.state.EverJoined = true
	}
	switch {
	case lostLog || n.state.ID == 0:
		n.state.renewID(n.options.Rand)
		n.state.Term = max(n.state.Term, n.log.Bounds().Last.Term)
	case loss == journal.LostTail:
		n.options.Logger.Warn("this node may have lost records that it had acknowledged, so the next election needs a majority without it, or every member")
		n.state.noteLostTail()
	default:
		return nil
	}
	return n.state.save(n.log)
}

// takeNewID leaves Raft, until the leader has made the new ID a member. See state.ID.
func (n *Node) takeNewID() {
	n.stopRaft()
	n.state.renewID(n.options.Rand)
	n.saveState()
}
