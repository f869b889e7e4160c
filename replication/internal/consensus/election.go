package consensus

const (
	// TicksPerTimeout is how many ticks make the longest silence before an election, which is `group-timeout`.
	TicksPerTimeout = 20
	// leaseTicks is Raft's ElectionTick. For that long after it has heard from a leader, a follower votes for nobody
	// else, and a leader checks that often whether a majority still answers. Reads do not rely on it.
	leaseTicks     = 14
	heartbeatTicks = 2
	helloTicks     = 4
	// An election that has failed is tried again after retryTicks to twice that, times a factor that grows with each failure.
	retryTicks     = 3
	maxRetryFactor = 6

	// leaderRoomBytes is the free disk space without which a node neither campaigns nor changes the members.
	leaderRoomBytes = 64 << 10
)

// election is this node's election timer. Raft's own is not used, because its randomness cannot be seeded.
type election struct {
	dueAt    int64 // the tick at which this node campaigns
	attempts int   // since it last heard from a leader
	deferred bool  // it has put off one campaign, because it is loading
}

// Tick lets a twentieth of the election timeout pass.
func (n *Node) Tick() {
	n.update(func() {
		n.ticks++
		if n.ticks%helloTicks == 1 {
			n.sendHellos()
		}
		switch {
		case n.raft == nil:
			n.tryBootstrap()
		case n.isLeader():
			n.tickLeader()
		default:
			n.tickFollower()
		}
	})
}

func (n *Node) tickLeader() {
	n.raft.Tick()
	n.processReady() // The tick may have made this node step down, which each of the following allows for.
	n.tickHandover()
	n.tickMembers()
	if n.mayRaiseFormat() {
		n.notifyController()
	}
}

func (n *Node) tickFollower() {
	n.raft.TickQuiesced() // It is the only way to let the lease run out without Raft's own timer.
	if n.ticks >= n.election.dueAt {
		n.campaign()
	}
}

// resetElectionTimer waits for a random time between the end of the lease and the election timeout.
func (n *Node) resetElectionTimer() {
	n.election = election{dueAt: n.ticks + leaseTicks + 1 + n.options.Rand.Int64N(TicksPerTimeout-leaseTicks)}
}

func (n *Node) scheduleRetry(factor int) {
	ticks := int64(retryTicks * factor)
	n.election.dueAt = n.ticks + ticks + n.options.Rand.Int64N(ticks)
}

// prepareToLead makes room in the log, and reports whether this node could do a leader's work.
// Its log must reach the record of its membership:
// otherwise the empty nodes of a new group could elect one of themselves before they have the first node's data.
func (n *Node) prepareToLead() (fit bool) {
	self, _ := n.self()
	hasMembersRecord := n.log.Bounds().Last.Index >= n.state.Members.At.Index
	if !self.Voter || !hasMembersRecord {
		return false
	}
	err := n.log.EnsureRoom(leaderRoomBytes)
	return err == nil
}

// campaign follows an election timeout. A node that does not run forgets its leader, so that it can vote for
// another at once. None of the calls to Raft can fail.
func (n *Node) campaign() {
	if n.loading.Load() && !n.election.deferred {
		// A node that could serve sooner gets the first chance.
		n.election.deferred = true
		n.election.dueAt = n.ticks + TicksPerTimeout/2
		_ = n.raft.ForgetLeader()
		return
	}
	n.scheduleRetry(1)
	fit := n.prepareToLead()
	if fit {
		_ = n.raft.Campaign()
	} else {
		_ = n.raft.ForgetLeader()
	}
}
