package engine

import (
	"bytes"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// unit is the execution unit that is running: a transaction or a script, with any scripts inside it. It is a command.Unit.
//
// A unit is refused whole or let through whole. To refuse one that has written, the engine rolls back to a
// checkpoint. That costs a clone of each key written, so a checkpoint is taken only where a refusal is in sight:
// at the start, or when one comes before the first write. A unit that meets a full stream later than that is let
// through. The stream is then remembered in overfilled, and until it has room again every unit gets a
// checkpoint at its start. So a producer can overfill a stream only once.
type unit struct {
	e *Engine
	// overfilled outlasts the unit. It holds the keys that were taken beyond their bounds with no checkpoint.
	overfilled []dbKey
	unitRun
}

// unitRun is what lasts for one unit.
type unitRun struct {
	running    bool
	overfills  int // how many more writes may overfill a value
	published  bool
	writes     int64 // the engine's count at the start
	checkpoint *keyspace.Checkpoint
	refusal    error
	grown      []dbKey // the keys that it has overfilled
}

type dbKey struct {
	db  int
	key string
}

// writes counts changes to the data, other than the removal of expired keys.
func (e *Engine) writes() int64 { return e.space.Changes - e.space.Stats.Expired }

// begin starts a unit. mayBeRefused is whether its caller sees a refusal coming.
func (u *unit) begin(mayBeRefused bool, overfills int) {
	u.overfilled = slices.DeleteFunc(u.overfilled, func(k dbKey) bool { return u.e.hasRoom(k.db, []byte(k.key), 0) })
	u.unitRun = unitRun{running: true, overfills: overfills, writes: u.e.writes()}
	if mayBeRefused || len(u.overfilled) > 0 {
		u.takeCheckpoint()
	}
}

func (e *Engine) hasRoom(db int, key []byte, bytes int) bool {
	value, bounded := e.space.DB(db).Glance(key).(command.Bounded)
	return !bounded || value.HasRoom(int64(bytes))
}

// lacksRoom reports whether one of a command's keys could not take that many more bytes.
func (e *Engine) lacksRoom(db int, spec *command.Spec, args [][]byte, bytes int) (lacks bool) {
	spec.EachKey(args, func(key []byte, _ command.Access) bool {
		lacks = !e.hasRoom(db, key, bytes)
		return !lacks
	})
	return lacks
}

// hasCondition reports whether a command is given XADD's IFLAST, which can refuse any stream.
func hasCondition(args [][]byte) bool {
	return slices.ContainsFunc(args, func(arg []byte) bool { return command.Is(arg, "iflast") })
}

// mentionsCondition is hasCondition for a script, which may unpack its commands from an argument.
func mentionsCondition(args [][]byte) bool {
	return hasCondition(args) || slices.ContainsFunc(args, func(arg []byte) bool {
		return bytes.Contains(arg, []byte("IFLAST")) || bytes.Contains(arg, []byte("iflast"))
	})
}

func (u *unit) takeCheckpoint() {
	u.checkpoint = u.e.space.Checkpoint()
	u.e.hub.Hold()
}

// makeUndoable takes a checkpoint if there is none and it is not too late, and reports whether there is one.
func (u *unit) makeUndoable() bool {
	if u.checkpoint == nil && u.e.writes() == u.writes {
		u.takeCheckpoint()
	}
	return u.checkpoint != nil
}

// join makes a call part of the unit.
func (u *unit) join(c *command.Call) {
	c.Unit = u
	if c.Spec.Categories&command.CatPubSub != 0 && c.Spec.Flags.Has(command.MayReplicate) {
		u.published = true
		u.makeUndoable() // A checkpoint that was taken later could not call the message back.
	}
}

// Refuse implements command.Unit.
func (u *unit) Refuse(err error) bool {
	undoable := u.makeUndoable()
	if undoable && u.refusal == nil {
		u.refusal = err
	}
	return undoable
}

// Overfill implements command.Unit.
func (u *unit) Overfill(key []byte) bool {
	if u.overfills == 0 {
		return false
	}
	u.overfills--
	u.makeUndoable()
	if k := (dbKey{u.e.current.DB, string(key)}); !slices.Contains(u.grown, k) {
		u.grown = append(u.grown, k)
	}
	return true
}

// wrote reports whether the unit has changed any data, or published a message.
func (u *unit) wrote() bool { return u.published || u.e.writes() != u.writes }

// end finishes the unit. If it is refused, end undoes it and returns the reason.
func (u *unit) end() (refusal error) {
	e := u.e
	if u.checkpoint != nil {
		refusal = u.verdict()
		if refusal != nil {
			u.checkpoint.Rollback()
			e.hub.Discard()
		} else {
			u.checkpoint.Release()
			e.hub.Release()
		}
	} else {
		u.overfilled = append(u.overfilled, u.grown...)
	}
	u.unitRun = unitRun{}
	return refusal
}

func (u *unit) verdict() error {
	if u.refusal != nil {
		return u.refusal
	}
	for _, k := range u.grown {
		db, key := u.e.space.DB(k.db), []byte(k.key)
		if value, bounded := db.Glance(key).(command.Bounded); bounded {
			if err := value.CheckGrowth(u.checkpoint.Before(db, key)); err != nil {
				return err
			}
		}
	}
	return nil
}
