package consensus

const (
	// TicksPerTimeout is how many ticks make the longest silence before an election.
	TicksPerTimeout = 20
	// leaseTicks is how long a follower stays loyal to a silent leader, and a leader without a majority stays one.
	leaseTicks     = 14
	heartbeatTicks = 2
	greetingTicks  = 4
	stalledTicks   = 5 * TicksPerTimeout
	// An election that has failed is tried again after retryTicks to twice that, and later the more often it has.
	retryTicks     = 3
	maxRetryFactor = 6

	// leaderRoomBytes is the disk space without which a node does not stand, nor change the members.
	leaderRoomBytes = 64 << 10
)

// election is when this node will stand. Raft's own timer is not used, because its chance has no seed.
type election struct {
	dueAt    int64
	attempts int
	yielded  bool
}

func (n *Node) awaitLeader() {
	n.election = election{dueAt: n.ticks + leaseTicks + 1 + n.options.Rand.Int64N(TicksPerTimeout-leaseTicks)}
}

func (n *Node) awaitRetry(factor int) {
	ticks := int64(retryTicks * factor)
	n.election.dueAt = n.ticks + ticks + n.options.Rand.Int64N(ticks)
}

// mayLead keeps a founder's followers from electing one of themselves before they have the data that it brought.
func (n *Node) mayLead() bool {
	self, _ := n.state.Members.withID(n.state.ID)
	return self.Voter && n.log.Bounds().Last.Index >= n.state.Members.At.Index && n.log.Room(leaderRoomBytes) == nil
}

// Tick lets a twentieth of the election timeout pass.
func (n *Node) Tick() {
	n.do(func() {
		if n.ticks++; n.ticks%greetingTicks == 1 {
			n.greetAll()
		}
		switch {
		case n.raft == nil:
			n.found()
		case n.leads():
			n.raft.Tick()
			n.advance()
			n.tendHandover()
			n.tendMembers()
			n.tendFormat()
		default:
			n.raft.TickQuiesced() // It is the only way to let the lease run out without Raft's own timer.
			if n.ticks >= n.election.dueAt {
				n.stand()
			}
		}
	})
}

// stand follows a silence. Neither call to Raft can fail.
func (n *Node) stand() {
	if n.loading.Load() && !n.election.yielded {
		// Another gets the first chance, which could serve sooner.
		n.election.yielded, n.election.dueAt = true, n.ticks+TicksPerTimeout/2
		_ = n.raft.ForgetLeader()
		return
	}
	if n.awaitRetry(1); n.mayLead() {
		_ = n.raft.Campaign()
	} else {
		_ = n.raft.ForgetLeader()
	}
}
