package consensus

// What happens when a primary is deposed
//
// A leader steps down when it hears of a higher term, when no majority has answered it for an election timeout, and
// when it has handed over. Its engine may by then have run commands whose records have not committed. The next leader
// may commit those records or replace them, so their changes can be neither reported as done nor as failed.
//
//  1. Raft reports the new state, on whichever goroutine brought the message or the tick. Node.stepDown ends the
//     leader term, under the node's lock and before any record of the new leader is stored. From then on no
//     watermark is released and every proposal fails, so no reply that is still held will ever leave. That
//     matters because a watermark waits for an index, and the index may come to name another leader's record.
//  2. The loop is woken. It may run some more commands before it notices, and their output is held like the rest.
//  3. RoleController.Turn sees that the term has ended, and calls StepDown. That closes every connection with
//     held output, without sending it (host.Clients.DropUnreleased). To those clients the outcome is unknown.
//  4. StepDown makes the engine a follower (journal.RoleControl.Follow). It stops its timers and expiry, and refuses
//     writes with -READONLY.
//  5. One turn later, the other connections are closed after their output (host.Clients.CloseAfterOutput), so that
//     blocked readers and subscribers look for the new primary too. Only Sentinel clients stay. In the turn between, the writes that
//     were put off during a handover get their -READONLY, which tells those clients that nothing has happened.
//  6. The engine serves no reads while its data has changes that are not known to have committed. If the new leader
//     commits them, it goes on from there. If they are replaced, or were never logged, it drops its data and loads
//     the snapshot and the committed log again. Meanwhile reads get -MASTERDOWN if there is no leader, or else -LOADING.
//
// A node that takes a new ID (Node.stopRaft) ends its leader term too, and so does a proposal that Raft refuses.
// Steps 2 to 6 are then the same. When a node stops or fails, steps 3 and 4 are taken as it closes.

// stepDown drops what only a leader has. It does no harm on a node that did not lead.
func (n *Node) stepDown() {
	n.endLeaderTerm()
	n.handover = handover{}
	clear(n.fetched)
}

// endLeaderTerm makes sure that no more output is released, whatever becomes of the records that it waits for.
func (n *Node) endLeaderTerm() {
	if n.leaderTerm == nil {
		return
	}
	n.leaderTerm.ended.Store(true)
	n.leaderTerm = nil
	n.notifyController()
}

// StepDown drops the clients whose output is held, and makes the engine a follower. It does nothing unless the engine leads.
func (c *RoleController) StepDown() error {
	if c.term == nil {
		return nil
	}
	c.clients.DropUnreleased()
	c.term = nil
	c.serving = false
	c.closePending = true
	return c.role.Follow()
}

// continueStepDown takes the loop's next step of the above, if one is due, and reports whether it has.
func (c *RoleController) continueStepDown() (acted bool, err error) {
	switch {
	case c.closePending:
		c.closePending = false
		c.clients.CloseAfterOutput()
		return true, nil
	case c.term != nil && c.term.ended.Load():
		return true, c.StepDown()
	}
	return false, nil
}

// SteppedDown reports whether the engine follows, and has no clients left from a time when it led.
func (c *RoleController) SteppedDown() bool { return c.term == nil && !c.closePending }
