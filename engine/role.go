package engine

import (
	"cmp"
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	errReadOnly command.Error = "READONLY You can't write against a read only replica."
	errLoading  command.Error = "LOADING Redis is loading the dataset in memory"

	// touchesData marks the commands whose replies depend on the data, or on who leads.
	touchesData = command.Write | command.ReadOnly | command.MayReplicate
)

// replicating is the engine's part in replication. The zero value is a single writer.
type replicating struct {
	quorum    journal.Quorum // set while it leads a group
	following bool
	mirroring bool // its changes all come from Replay
	// at is the record that the data stands at, unless the engine is a single writer.
	at journal.Position
	// astray means that the data holds changes that no record does.
	astray bool
	// doubtful means that the data is a deposed leader's, or is being loaded.
	doubtful bool
	loading  *store.Chunks
	heard    uint64 // the last record whose messages subscribers have had

	unconfirmed bool   // data has been read since the last record or mark
	markOffset  uint64 // keeps marks rising from one role to the next
	lastMark    uint64

	refuseReads, refuseWrites error
	refuseBackup              error
	restricted                bool // whether refusal needs asking
}

func (r *replicating) shared() bool { return r.following || r.quorum != nil }

// Replication returns the log and the switches that replication works with.
func (e *Engine) Replication() (journal.Log, journal.Role) { return e.store, role{e} }

// role is the engine as replication sees it.
type role struct{ *Engine }

func (r role) Follow() error {
	e := r.Engine
	switch {
	case e.replica.following:
		return nil
	case e.replica.quorum != nil:
		e.replica.astray = e.replica.astray || e.space.Log.Len() > 0
		e.replica.doubtful = true
		e.space.Log.Reset()
	default:
		if err := e.commitAll(); err != nil {
			return err
		}
		if err := e.store.Share(); err != nil {
			return err
		}
		e.replica.at = e.store.Bounds().Last
	}
	e.space.Format = e.space.LoggedFormat // Only the writer of the log may step it.
	e.replica.heard = e.replica.at.Index
	e.log.full, e.log.low, e.log.held = false, false, false
	e.changeRole(true, nil)
	return nil
}

func (r role) Lead(q journal.Quorum) error {
	e := r.Engine
	if !e.replica.shared() && q == nil {
		e.replica.mirroring = false
		e.chooseExpiryMode()
		return nil
	}
	if !e.replica.following {
		return errors.New("only a follower can be promoted")
	}
	e.replica.mirroring = false
	if q == nil {
		e.store.Commit(e.store.Last())
	}
	for e.stepFollower() {
	}
	if e.log.failure != nil {
		return e.log.failure
	}
	if q == nil {
		if err := e.store.Reclaim(); err != nil {
			return err
		}
		e.allowNewestFormat()
	}
	e.changeRole(false, q)
	return nil
}

func (e *Engine) changeRole(following bool, q journal.Quorum) {
	r := &e.replica
	r.following, r.quorum, r.unconfirmed = following, q, false
	released, _ := e.ownReleased() // A failure is reported by the next Released.
	r.markOffset = r.lastMark - released
	role{e}.Refuse(r.refuseReads, r.refuseWrites)
	e.chooseExpiryMode()
}

func (r role) Applied() (journal.Position, bool) {
	if !r.replica.shared() {
		return r.store.Bounds().Last, true
	}
	return r.replica.at, !r.replica.doubtful
}

func (r role) Refuse(reads, writes error) {
	r.replica.refuseReads, r.replica.refuseWrites = reads, writes
	r.replica.restricted = reads != nil || writes != nil || r.replica.shared()
}

func (r role) RefuseBackup(reason error) { r.replica.refuseBackup = reason }

// refusal returns why the engine's role keeps a command from running, or nil.
func (e *Engine) refusal(flags command.Flags) error {
	r := &e.replica
	switch {
	case !flags.Has(touchesData):
		return nil
	case flags.Has(command.Write) && r.following:
		return cmp.Or(r.refuseWrites, error(errReadOnly))
	case flags.Has(command.Write) && r.refuseWrites != nil:
		return r.refuseWrites
	case r.refuseReads != nil:
		return r.refuseReads
	case r.doubtful:
		return errLoading
	}
	r.unconfirmed = true
	return nil
}

func (r role) Hold(on bool) {
	if r.pause.held = on; on && !r.pause.on {
		r.Pause(0, false)
	}
}

func (r role) RelayMessages(on bool) {
	e := r.Engine
	if e.hub.Relay = nil; on {
		e.hub.Relay = func(shard bool, channel, message []byte) {
			// What a client publishes on a replica must not fork the log.
			if r := &e.replica; !r.following && !e.log.full && (!r.mirroring || e.current == nil) {
				e.space.LogMessage(shard, channel, message)
			}
		}
	}
}

func (r role) Announce(channel, message string) {
	r.hub.Deliver(false, []byte(channel), []byte(message))
}

func (r role) WantSnapshot() { r.wantErasure() }
