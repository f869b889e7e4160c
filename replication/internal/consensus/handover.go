package consensus

import (
	"errors"
	"fmt"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/tracker"
)

const (
	// handoverTicks is how long a handover may wait for the writes that are under way.
	handoverTicks = 2 * TicksPerTimeout
	// stalledSyncTicks is how long a leader's sync may take before the leader hands over.
	stalledSyncTicks = 5 * TicksPerTimeout
)

// handover is Raft's leadership transfer, with a step before it so that no write loses its reply.
//
// A leader that steps down drops the output that it still holds, and Raft refuses proposals during a transfer. So
// requestHandover only notes the successor. The RoleController then puts off the engine's writes and timers, and
// beginHandover waits until all that was proposed has committed. Only then is Raft told, which brings the successor
// up to date and has it campaign at once, without an election timeout. The old leader steps down when it sees
// the new term (stepdown.go). If that has not happened in time, tickHandover gives up, and writes go on here.
type handover struct {
	to       uint64 // the successor's ID; raft.None if there is no handover
	begun    bool   // Raft has been told
	giveUpAt int64  // the tick at which it is given up, unless it has begun
}

func (h handover) requested() bool { return h.to != raft.None }

// Transfer asks this node, the leader, to hand over to the member at an address. With "" it chooses one.
func (n *Node) Transfer(addr string) error {
	return n.asLeader(func() error { return n.requestHandover(addr) })
}

// Failover is Transfer for any member. A follower asks the leader to hand over to it, and is not told the outcome.
func (n *Node) Failover() error {
	err := errClosed
	n.update(func() {
		self, _ := n.self()
		switch {
		case n.isLeader():
			err = n.requestHandover("")
		case n.raft == nil || n.soft.Lead == raft.None || !self.Voter:
			err = errors.New("this node does not vote, or knows of no primary")
		default:
			err = nil
			n.raft.TransferLeader(self.ID)
		}
	})
	return err
}

func (n *Node) requestHandover(addr string) error {
	successor, _ := n.bestSuccessor(addr)
	switch {
	case n.handover.requested():
		return errors.New("a handover is under way already")
	case addr == n.options.Self:
		return nil
	case successor == raft.None && addr == "":
		return errors.New("no other voting member is in reach")
	case successor == raft.None:
		return fmt.Errorf("%s is not a voting member that is in reach", addr)
	}
	n.handover = handover{to: successor, giveUpAt: n.ticks + handoverTicks}
	n.notifyController()
	return nil
}

// bestSuccessor returns the ID of the voter in reach that has the most log, and the index that its log reaches.
// A voter that is loading comes after all that are not. An address narrows the choice to that member.
func (n *Node) bestSuccessor(addr string) (best, match uint64) {
	bestLoaded := false
	n.raft.WithProgress(func(id uint64, _ raft.ProgressType, p tracker.Progress) {
		member, _ := n.state.Members.withID(id)
		eligible := id != n.state.ID && member.Voter && (addr == "" || addr == member.Addr)
		replicating := n.reaches(member) && p.State != tracker.StateSnapshot && p.Match > 0
		if !eligible || !replicating {
			return
		}
		loaded := !n.peers[member.Addr].Loading
		better := p.Match > match
		if loaded != bestLoaded {
			better = loaded
		}
		if better {
			best, match, bestLoaded = id, p.Match, loaded
		}
	})
	return best, match
}

// beginHandover tells Raft of a handover that has been requested, once no write waits for its reply.
// The caller has made sure that the engine proposes nothing more.
func (n *Node) beginHandover() {
	allCommitted := n.leaderTerm == nil || n.leaderTerm.lastProposed <= n.applied.Index
	if n.handover.requested() && !n.handover.begun && allCommitted {
		n.handover.begun = true
		n.raft.TransferLeader(n.handover.to)
	}
}

func (n *Node) tickHandover() {
	n.handOverIfSyncStalls()
	h := n.handover
	if !h.requested() || n.raft.BasicStatus().LeadTransferee != raft.None {
		return
	}
	// Raft has no transfer under way. If it was told of this one, it has given up.
	if h.begun || n.ticks >= h.giveUpAt {
		n.options.Logger.Warn("the handover has failed, and this node stays the primary")
		n.handover = handover{}
		n.notifyController()
	}
}

// handOverIfSyncStalls deals with a leader whose disk hangs. Heartbeats do not need the disk, so no follower would notice.
// The replies that are held wait for that very sync, so this handover does not wait for them.
func (n *Node) handOverIfSyncStalls() {
	stalled := n.persister.syncing && n.ticks-n.persister.beganAt >= stalledSyncTicks
	if !n.isLeader() || !stalled || n.handover.begun {
		return
	}
	if successor, match := n.bestSuccessor(""); match > n.applied.Index {
		n.options.Logger.Error("a sync of the log does not end, so this node hands over")
		n.handover = handover{to: successor, begun: true}
		n.raft.TransferLeader(successor)
		n.notifyController()
	}
}
