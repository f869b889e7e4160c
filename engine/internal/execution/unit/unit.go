// Package unit makes a transaction or a script all or nothing when the broker refuses one of its writes.
//
// To refuse a unit that has written, the keyspace is rolled back to a savepoint. That costs a clone of each key
// written, so a savepoint is taken only where a refusal is in sight: at the start, or when one comes before the first
// write. A unit that meets a full stream later than that is let through. The stream is then remembered, and until it has
// room again every unit gets a savepoint at its start. So a producer can overfill a stream only once.
package unit

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Unit is the transaction or script that is running, with any scripts inside it. It is a command.Unit, and is used again for the next.
type Unit struct {
	space *keyspace.Keyspace
	hub   *pubsub.Hub
	// overfilled outlasts a unit. It holds the keys that were taken beyond their bounds with no savepoint.
	overfilled []dbKey
	run
}

// run is what lasts for one unit.
type run struct {
	running       bool
	session       *command.Session
	overfills     int // how many more writes may overfill a value
	published     bool
	writesAtStart int64
	savepoint     *keyspace.Savepoint
	refusal       error
	grown         []dbKey // the keys that it has overfilled
}

type dbKey struct {
	db  int
	key string
}

// New returns a Unit that is not running. The hub's messages are held back while a unit may yet be undone.
func New(space *keyspace.Keyspace, hub *pubsub.Hub) *Unit { return &Unit{space: space, hub: hub} }

// Running reports whether Begin has been called, and End not yet.
func (u *Unit) Running() bool { return u.running }

// Refused reports whether the unit is bound to be undone.
func (u *Unit) Refused() bool { return u.refusal != nil }

// Wrote reports whether the unit has changed any data, or published a message.
func (u *Unit) Wrote() bool { return u.published || u.writes() != u.writesAtStart }

// writes counts changes to the data, other than the removal of expired keys.
func (u *Unit) writes() int64 { return u.space.Changes - u.space.Stats.Expired }

// Begin starts a unit, in which that many writes may overfill a value. mayBeRefused is whether the caller sees a refusal coming.
func (u *Unit) Begin(s *command.Session, mayBeRefused bool, overfills int) {
	u.overfilled = slices.DeleteFunc(u.overfilled, func(k dbKey) bool { return u.hasRoom(k.db, []byte(k.key), 0) })
	u.run = run{running: true, session: s, overfills: overfills, writesAtStart: u.writes()}
	if mayBeRefused || len(u.overfilled) > 0 {
		u.takeSavepoint()
	}
}

func (u *Unit) hasRoom(db int, key []byte, bytes int) bool {
	value, bounded := u.space.DB(db).PeekNoExpire(key).(command.Bounded)
	return !bounded || value.HasRoom(int64(bytes))
}

// LacksRoom reports whether one of a command's keys could not take that many more bytes.
func (u *Unit) LacksRoom(db int, spec *command.Spec, args [][]byte, bytes int) (lacks bool) {
	spec.EachKey(args, func(key []byte, _ command.Access) bool {
		lacks = !u.hasRoom(db, key, bytes)
		return !lacks
	})
	return lacks
}

func (u *Unit) takeSavepoint() {
	u.savepoint = u.space.Savepoint()
	u.hub.Hold()
}

// makeUndoable takes a savepoint if there is none and it is not too late.
func (u *Unit) makeUndoable() {
	if u.savepoint == nil && u.writes() == u.writesAtStart {
		u.takeSavepoint()
	}
}

// Join makes a call part of the unit.
func (u *Unit) Join(c *command.Call) {
	c.Unit = u
	if c.Spec.Categories&command.CatPubSub != 0 && c.Spec.Flags.Has(command.MayReplicate) {
		u.published = true
		u.makeUndoable() // A savepoint that was taken later could not call the message back.
	}
}

// Refuse implements command.Unit.
func (u *Unit) Refuse(err error) bool {
	u.makeUndoable()
	if u.savepoint == nil {
		return false
	}
	if u.refusal == nil {
		u.refusal = err
	}
	return true
}

// Overfill implements command.Unit.
func (u *Unit) Overfill(key []byte) bool {
	if u.overfills == 0 {
		return false
	}
	u.overfills--
	u.makeUndoable()
	if k := (dbKey{u.session.DB, string(key)}); !slices.Contains(u.grown, k) {
		u.grown = append(u.grown, k)
	}
	return true
}

// End finishes the unit. If it is refused, End undoes it and returns the reason.
func (u *Unit) End() error {
	var refusal error
	if u.savepoint == nil {
		u.overfilled = append(u.overfilled, u.grown...)
	} else {
		refusal = u.verdict()
		u.closeSavepoint(refusal == nil)
	}
	u.run = run{}
	return refusal
}

func (u *Unit) closeSavepoint(keep bool) {
	if keep {
		u.savepoint.Release()
		u.hub.Release()
	} else {
		u.savepoint.Rollback()
		u.hub.Discard()
	}
}

// verdict returns why a unit that has a savepoint must be undone, or nil.
func (u *Unit) verdict() error {
	if u.refusal != nil {
		return u.refusal
	}
	for _, k := range u.grown {
		db, key := u.space.DB(k.db), []byte(k.key)
		if value, bounded := db.PeekNoExpire(key).(command.Bounded); bounded {
			if err := value.CheckGrowth(u.savepoint.Before(db, key)); err != nil {
				return err
			}
		}
	}
	return nil
}
