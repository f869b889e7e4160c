package engine

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Replication returns the log, and the means to change the role.
func (e *Engine) Replication() (journal.Log, journal.RoleControl) { return e.store, roleControl{e} }

// Parked is a command whose reply replication gives later.
type Parked = sessions.Parked

// Park makes the running command wait for Resume: its handler writes no reply. In a transaction or a script,
// where nothing may wait, it returns nil. unblocked, if set, lets CLIENT UNBLOCK end the wait, and writes the reply.
func (e *Engine) Park(unblocked func(*resp.Writer)) *Parked {
	if e.sessions.Current() == nil || e.executor.Nested() {
		return nil
	}
	return e.sessions.Park(unblocked)
}

// HasUnlogged reports whether there are changes that the next record will hold.
func (e *Engine) HasUnlogged() bool { return e.pipeline.HasUnlogged() }

// roleControl is the engine as replication sees it. Its methods are documented on journal.RoleControl.
type roleControl struct{ e *Engine }

func (s roleControl) Follow() error {
	e := s.e
	current := e.role.Current()
	if current.Follows() {
		return nil
	}
	next := role.Follower
	switch {
	case current.OwnsLog():
		if err := e.shareLog(); err != nil {
			return err
		}
	case current == role.DivergedLeader || e.pipeline.HasUnlogged():
		next = role.Diverged // No log holds its latest changes, so they must be undone by loading the data again.
	default:
		next = role.Unsettled // Its last records may commit under the next leader, or be replaced.
	}
	e.pipeline.Follow()
	e.follower.Begin()
	e.become(next)
	return nil
}

func (s roleControl) Lead(q journal.Quorum) error {
	e := s.e
	if q == nil {
		return e.writeAlone(role.Single)
	}
	if err := e.applyLog(); err != nil {
		return err
	}
	e.pipeline.Lead(q)
	e.become(role.Leader)
	return nil
}

func (s roleControl) Mirror() error { return s.e.writeAlone(role.Mirror) }

// shareLog syncs a single writer's log, and hands the writing of it to replication.
func (e *Engine) shareLog() error {
	if err := e.pipeline.EndRecordNow(); err != nil {
		return err
	}
	return e.store.BeginReplication()
}

// writeAlone takes a role that owns the log. If replication has been writing that, all of it now counts as committed.
func (e *Engine) writeAlone(next role.Role) error {
	if e.role.Current().OwnsLog() {
		e.become(next)
		return nil
	}
	if e.role.Current().Follows() {
		e.store.Commit(e.store.Last())
	}
	if err := e.applyLog(); err != nil {
		return err
	}
	if err := e.store.EndReplication(); err != nil {
		return err
	}
	e.pipeline.WriteAlone()
	e.pipeline.AllowFormat(e.options.Format)
	e.become(next)
	return nil
}

// applyLog readies a follower for its promotion, by applying all that has committed.
func (e *Engine) applyLog() error {
	for more := e.role.Current().Follows(); more; {
		more = e.stepFollower()
	}
	if err := e.pipeline.Err(); err != nil {
		return err
	}
	if current := e.role.Current(); current != role.Follower {
		return fmt.Errorf("only a follower whose data is settled can be promoted, and this engine is a %s", current)
	}
	return nil
}

func (e *Engine) become(next role.Role) {
	e.role.Become(next)
	e.gate.ChooseExpiryMode()
}

func (s roleControl) Applied() (at journal.Position, settled bool) {
	return s.e.pipeline.Position(), s.e.role.Current().Serves()
}

func (s roleControl) Refuse(reads, writes error) {
	s.e.role.RefuseReads, s.e.role.RefuseWrites = reads, writes
}

func (s roleControl) RefuseBackup(reason error) { s.e.role.RefuseBackup = reason }

func (s roleControl) PauseWrites(on bool) {
	s.e.gate.HoldWrites(on)
	s.e.pipeline.Hurry(on)
}

func (s roleControl) RelayMessages(on bool) {
	s.e.sessions.Hub.Relay = nil
	if on {
		s.e.sessions.Hub.Relay = s.e.logMessage
	}
}

// logMessage adds a published message to the open record, so that followers' subscribers get it.
func (e *Engine) logMessage(sharded bool, channel, message []byte) {
	// What a client publishes on a replica stays there, or the replica's log would differ from its primary's.
	current := e.role.Current()
	fromClient := e.sessions.Current() != nil
	staysHere := current.Follows() || (current == role.Mirror && fromClient)
	if !staysHere && !e.room.Full() {
		e.data.Space.LogMessage(sharded, channel, message)
	}
}

func (s roleControl) Announce(channel, message string) {
	s.e.sessions.Hub.Deliver(false, []byte(channel), []byte(message))
}

func (s roleControl) WantSnapshot() { s.e.snapshots.RequestErased() }

func (s roleControl) Lineage() journal.Lineage { return s.e.snapshots.Lineage(s.e.store.Last()) }

func (s roleControl) HoldsData() bool {
	at, settled := s.Applied()
	return !settled || at != s.e.store.Bounds().Last || !s.e.data.Space.Empty()
}

func (s roleControl) Format() format.Version { return s.e.data.Space.LoggedFormat }

func (s roleControl) RaiseFormat() { s.e.pipeline.RaiseFormat(s.e.options.Format) }
