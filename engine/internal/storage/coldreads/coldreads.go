// Package coldreads lets a command that needs a block from a segment file wait for it without holding up other clients.
//
// Each run of a command, transaction, script or timer is an attempt. If it needs a cold block before it has changed
// anything, it is unwound by a panic, the block is read in the background, and it runs again from the start. Once it has
// changed something it must stay atomic, so the loop waits for the disk. Either way a handler never sees a block as absent.
package coldreads

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// Attempts follows the attempt that is running. The keyspace's segment store must have Unwind as its OnMiss.
type Attempts struct {
	space *keyspace.Keyspace

	// repeatable means that the attempt has left nothing behind so far, provided that the keyspace's count of changes is still
	// the one noted here. Whoever does something that a second run would do again, such as showing a command to a monitor, calls
	// Unrepeatable first. The counters of hits and misses are put back, so that a command counts once.
	repeatable bool
	changes    int64
	stats      keyspace.Stats

	wanted    []cold.Extent // the blocks that it has lacked, from its unwinding until Fetch
	unwinding bool          // whether the panic in flight is Unwind's
	fetches   int64
}

// New returns Attempts for a keyspace.
func New(space *keyspace.Keyspace) *Attempts { return &Attempts{space: space} }

// Begin starts an attempt. pinned holds the blocks that were fetched for earlier attempts of the same work, and is nil at first.
func (a *Attempts) Begin(pinned *cold.PinnedBlocks) {
	a.repeatable = true
	a.changes = a.space.Changes
	a.stats = a.space.Stats
	a.space.Segments.Use(pinned)
}

// End finishes an attempt, and returns the pinned blocks to keep for the next, or nil if there will be none.
func (a *Attempts) End(pinned *cold.PinnedBlocks) *cold.PinnedBlocks {
	a.repeatable = false
	a.space.Segments.Use(nil)
	if pinned.Pending() {
		return pinned
	}
	return nil
}

// Unrepeatable says that the attempt is about to do what must not be done twice.
func (a *Attempts) Unrepeatable() { a.repeatable = false }

// Unwind is called from within a handler that lacks blocks. It panics if the attempt can be repeated, and otherwise returns.
func (a *Attempts) Unwind(wanted []cold.Extent) {
	if !a.repeatable || a.changes != a.space.Changes {
		return
	}
	a.repeatable = false
	a.wanted = wanted
	a.unwinding = true
	panic(command.ErrAgain)
}

// Catch must be deferred around every handler. It turns Unwind's panic, and no other, into command.ErrAgain.
func (a *Attempts) Catch(err *error) {
	if !a.unwinding {
		return
	}
	_ = recover()
	a.unwinding = false
	*err = command.ErrAgain
}

// Unwound reports whether the attempt has been given up, so that Fetch must follow.
func (a *Attempts) Unwound() bool { return a.wanted != nil }

// Fetch starts to read the blocks that the attempt has lacked, and pins them. done is called on the loop once they are there.
func (a *Attempts) Fetch(pinned *cold.PinnedBlocks, done func()) {
	a.space.Segments.Fetch(pinned, a.wanted, done)
	a.wanted = nil
	a.space.Stats = a.stats
	a.fetches++
}

// Fetches returns how many attempts have been unwound.
func (a *Attempts) Fetches() int64 { return a.fetches }
