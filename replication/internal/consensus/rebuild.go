package consensus

import (
	"errors"
	"io"
	"slices"
)

// rebuildRetryTicks is how soon a step of a rebuild is tried again.
const rebuildRetryTicks = 10 * TicksPerTimeout

var errDataQuarantined = errors.New("a segment file is damaged, so this node has set its data aside: start it again, and the group rebuilds it")

// rebuild is a leader's work towards letting a member with a damaged segment file start afresh.
//
// That member still has its votes and nearly all of the data, which may be the last good copy of some of it. So it
// gives them up only on the leader's order, which comes after:
//
//  1. the leader has taken a snapshot, and has read all of it, so that there is a good copy;
//  2. the member has lost its vote through the log, while all others had theirs, so that only one goes at a time.
type rebuild struct {
	id          uint64 // the member's
	minSnapshot uint64 // the record that the snapshot must include
	retryAt     int64  // the tick at which a snapshot is asked for again
	verifying   bool
	verified    bool
	ordered     bool // the leader's hellos tell the member to set its data aside
}

// tickRebuild has a damaged leader hand over, and a sound one rebuild the damaged members.
func (n *Node) tickRebuild(caughtUp map[uint64]bool) {
	t := n.leaderTerm
	if t == nil {
		return
	}
	if n.log.Damaged() {
		t.rebuild = nil
		n.handOverToSoundMember(caughtUp)
		return
	}
	if _, ordered := n.state.Members.find(func(m Member) bool { return n.rebuildOrdered(m.ID) }); ordered {
		return // The order stands until that member is back under a new ID.
	}
	member, found := n.nextToRebuild()
	if !found {
		t.rebuild = nil
		return
	}
	if t.rebuild == nil || t.rebuild.id != member.ID {
		t.rebuild = &rebuild{id: member.ID, minSnapshot: t.lastProposed}
	}
	n.advanceRebuild(t.rebuild, member)
}

// advanceRebuild takes the next step that is due. The cases run from the last steps back to the first.
func (n *Node) advanceRebuild(r *rebuild, member Member) {
	switch {
	case r.verified && !member.Voter:
		r.ordered = n.pendingConfIndex <= n.applied.Index
	case r.verified:
		_ = n.proposeMembers(n.state.Members.with(Member{ID: member.ID, Addr: member.Addr})) // The next tick tries again.
	case r.verifying:
	case n.log.Bounds().Snapshot.Index >= r.minSnapshot:
		r.verifying = true
		n.options.WantVerify()
	case n.ticks >= r.retryAt:
		r.retryAt = n.ticks + rebuildRetryTicks
		n.requestSnapshot()
	}
}

// currentRebuild returns nil unless this node leads, and is rebuilding a member.
func (n *Node) currentRebuild() *rebuild {
	if n.leaderTerm == nil {
		return nil
	}
	return n.leaderTerm.rebuild
}

// rebuildOrdered reports whether this node is telling a member to set its data aside.
func (n *Node) rebuildOrdered(id uint64) bool {
	r := n.currentRebuild()
	return r != nil && r.ordered && r.id == id
}

func (n *Node) isDamaged(m Member) bool {
	p := n.livePeer(m.Addr)
	return p != nil && p.ID == m.ID && p.Damaged
}

// nextToRebuild returns a damaged member that the group can do without: a learner, or one of three or more
// members that are all up and voting.
func (n *Node) nextToRebuild() (Member, bool) {
	members := n.state.Members
	anyMissing := slices.ContainsFunc(members.List, func(m Member) bool { return !m.Voter || !n.reaches(m) })
	canSpareVoter := len(members.List) >= 3 && !anyMissing
	return members.find(func(m Member) bool { return n.isDamaged(m) && (canSpareVoter || !m.Voter) })
}

// awaitsRebuild reports whether a learner must stay one, because it is to be rebuilt. A leader that is damaged
// too can rebuild nobody, and so lets it vote.
func (n *Node) awaitsRebuild(m Member) bool {
	return !n.log.Damaged() && (n.isDamaged(m) || n.rebuildOrdered(m.ID))
}

func (n *Node) handOverToSoundMember(caughtUp map[uint64]bool) {
	if n.ticks < n.leaderTerm.damageHandoverAt {
		return
	}
	for _, m := range n.state.Members.List {
		p := n.livePeer(m.Addr)
		if p == nil || p.Damaged || p.Loading || !caughtUp[m.ID] {
			continue
		}
		if err := n.requestHandover(m.Addr); err == nil {
			n.options.Logger.Error("a segment file is damaged, so this node hands over", "to", m.Addr)
			n.leaderTerm.damageHandoverAt = n.ticks + rebuildRetryTicks
			return
		}
	}
}

// VerifySnapshot reads the whole snapshot into sink, without the lock, if a rebuild waits for that.
// An error from sink ends it early.
func (n *Node) VerifySnapshot(sink io.Writer) error {
	var r *rebuild
	n.update(func() {
		if current := n.currentRebuild(); current != nil && current.verifying {
			r = current
		}
	})
	if r == nil {
		return nil
	}
	snapshot, err := n.log.ExportSnapshot()
	if err == nil {
		err = snapshot.Send(sink)
		snapshot.Close()
	}
	n.update(func() {
		r.verifying = false
		r.verified = err == nil
	})
	return err
}

// obeyRebuildOrder stops this node, and has its data set aside, if a hello orders that. The order must be from the present
// leader and about the present members, since an older one may be from before this node got its vote back.
func (n *Node) obeyRebuildOrder(h *Hello) {
	self, member := n.self()
	isLearner := member && !self.Voter
	isCurrent := h.ReceiverID == self.ID && h.ID == n.soft.Lead && h.Members.At == n.state.Members.At
	if h.Rebuild && isLearner && isCurrent {
		n.log.QuarantineOnClose()
		must(errDataQuarantined)
	}
}
