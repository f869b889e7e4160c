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

// RoleController makes an engine lead or follow as its node does in Raft, and tells it which commands to refuse.
// Only the loop may use it. Its part in stepping down is in stepdown.go.
type RoleController struct {
	node    *Node
	role    journal.RoleControl
	clients host.Clients

	// term is set while the engine leads. It may have ended since the last Turn, and then releases nothing.
	term *leaderTerm
	// closePending means that the engine has stepped down, and the next Turn closes its remaining connections.
	closePending bool
	// holding means that writes and timers are put off, for a handover or because too much is uncommitted.
	holding bool

	// These are as of the last look at the node.
	handingOver bool
	serving     bool // reads are not refused
	primary     string
	format      format.Version

	// readFloor is the record that a follower must have applied before it serves reads. It is the end of the log at
	// the start: clients may have seen that much here before, and a restart must not show them older data. It is
	// lowered if a leader cuts the log shorter, since those records never committed and nobody has seen them.
	// For a reload without a restart, the engine does the same by itself: see engine/internal/follower.
	readFloor uint64
}

// NewRoleController takes charge of an engine that follows.
func NewRoleController(n *Node, role journal.RoleControl, clients host.Clients) *RoleController {
	role.RelayMessages(true)
	role.Refuse(errNotJoined, errNotJoinedWrite)
	return &RoleController{node: n, role: role, clients: clients, readFloor: max(n.log.Bounds().Last.Index, 1)}
}

// Leads reports whether the engine takes writes.
func (c *RoleController) Leads() bool { return c.term != nil }

// Primary returns the leader's address as of the last Turn, or "" if none was known.
func (c *RoleController) Primary() string { return c.primary }

// Serves reports whether the engine answers reads.
func (c *RoleController) Serves() bool {
	_, settled := c.role.Applied()
	return c.serving && settled
}

// Idle reports whether the engine leads, with no handover under way and no output that waits for the group.
func (c *RoleController) Idle() (idle bool) {
	n := c.node
	n.update(func() { idle = n.leaderTerm != nil && !n.handover.requested() && len(n.leaderTerm.pending) == 0 })
	return idle
}

// Turn is called in each turn of the loop, after the engine's Tick. It reports whether it has given the engine
// work, so that the loop must not wait. While nothing changes, it does not take the node's lock.
func (c *RoleController) Turn() (again bool, err error) {
	steppingDown, err := c.continueStepDown()
	if err != nil {
		return false, err
	}
	nodeChanged := c.node.changed.Swap(false)
	formatChanged := c.role.Format() != c.format
	// A node does not announce the engine's progress, so whatever waits for that is looked at in every turn.
	awaitsEngine := !c.serving || c.handingOver
	if nodeChanged || formatChanged || awaitsEngine {
		again, err = c.reconcile()
		if err != nil {
			return false, err
		}
	}
	c.node.loading.Store(c.term == nil && c.loading())
	wasHolding := c.holding
	c.holding = c.term != nil && (c.handingOver || c.term.overLimit.Load())
	c.role.PauseWrites(c.holding)
	return again || steppingDown || c.holding != wasHolding, nil
}

// loading reports whether the engine is still reading data that this node already has.
func (c *RoleController) loading() bool {
	at, settled := c.role.Applied()
	return !settled || at.Index < min(c.readFloor, c.node.log.Bounds().Committed)
}

// engineChanges is what the engine is to do. It is worked out under the node's lock, and done after that has
// been released, since the engine calls back into the node.
type engineChanges struct {
	lead         bool
	takeSnapshot bool
	raiseFormat  bool
	// The errors that reads and writes get. nil leaves it to the engine.
	refuseReads, refuseWrites error
}

// reconcile brings the engine into line with the node, and reports whether that has given the engine work.
func (c *RoleController) reconcile() (again bool, err error) {
	at, settled := c.role.Applied()
	c.format = c.role.Format()
	var changes engineChanges
	c.node.update(func() { changes = c.decide(at, settled) })
	if err := c.node.Err(); err != nil {
		return false, err
	}
	if changes.takeSnapshot {
		c.role.WantSnapshot()
	}
	if changes.raiseFormat {
		c.role.RaiseFormat()
	}
	c.serving = changes.refuseReads == nil
	c.role.Refuse(changes.refuseReads, changes.refuseWrites)
	if changes.lead {
		return true, c.role.Lead(c.term)
	}
	formatRaised := changes.raiseFormat && c.role.Format() != c.format
	return changes.takeSnapshot || formatRaised, nil
}

// decide runs under the node's lock. at and settled describe the engine's data.
func (c *RoleController) decide(at journal.Position, settled bool) (changes engineChanges) {
	n := c.node
	n.format = c.format
	if c.holding || c.term == nil {
		n.beginHandover()
	}
	c.handingOver = n.handover.requested()
	leader, _ := n.leader()
	c.primary = leader.Addr

	if n.wantSnapshot && at.Index > 0 {
		n.wantSnapshot = false
		changes.takeSnapshot = true
	}
	switch {
	case c.term != nil:
		changes.raiseFormat = !c.handingOver && n.mayRaiseFormat()
	case settled:
		c.term = n.beginLeaderTerm(at)
		changes.lead = c.term != nil
	}
	c.readFloor = min(c.readFloor, max(n.log.Bounds().Last.Index, 1))
	changes.refuseReads, changes.refuseWrites = c.refusals(at)
	return changes
}

// refusals runs under the node's lock.
func (c *RoleController) refusals(at journal.Position) (reads, writes error) {
	n := c.node
	switch {
	case c.term != nil:
		return nil, nil
	case n.raft == nil:
		return errNotJoined, errNotJoinedWrite
	case n.soft.Lead == raft.None:
		return errNoPrimary, errNoPrimaryWrite
	case n.isLeader(): // It has been elected, and beginLeaderTerm still waits.
		return errCatchingUp, errCatchingUp
	case at.Index < c.readFloor:
		return errCatchingUp, nil
	}
	return nil, nil
}
