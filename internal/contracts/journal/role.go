package journal

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// Role is how an engine takes part in replication. Only the engine's owner may call it, between commands
// unless a method says otherwise.
type Role interface {
	// Follow stops the engine's own writes, timers and expiry. From then on its Tick applies what the
	// log has committed, and loads the data anew if the log no longer leads to it. Commands that touch
	// data get -LOADING meanwhile. Output that a Quorum has not released must have been dropped before.
	Follow() error
	// Lead makes the engine a writer again, after applying all of the log, which nobody may be writing.
	// That holds up clients, so the caller first waits for Applied to get there.
	// With a nil Quorum it is a single writer, under a new term.
	Lead(q Quorum) error
	// Mirror makes the engine a single writer whose only changes are those that Replay brings from a Redis primary:
	// it runs no timers, expiry or eviction. A follower first applies all of its log, as for Lead.
	Mirror() error
	// Applied returns the record that the data stands at. settled is false while the data is being
	// loaded, or holds changes that may never commit.
	Applied() (at Position, settled bool)
	// Refuse sets the errors that commands get which read data, and which write it; nil is none.
	// A follower always refuses writes, by default with -READONLY. It may be called within a command.
	Refuse(reads, writes error)
	// RefuseBackup sets the error that BACKUP START gets; nil is none.
	RefuseBackup(reason error)
	// Hold puts off writes and timers, as CLIENT PAUSE does, until it is called with false.
	Hold(on bool)
	// RelayMessages has PUBLISH and SPUBLISH logged, so that followers' subscribers get them.
	// It may be called within a command.
	RelayMessages(on bool)
	// Announce publishes a message to this engine's subscribers alone.
	Announce(channel, message string)
	// WantSnapshot has a snapshot made that raises Bounds.ErasedBefore past Applied, unless such a one is under way.
	WantSnapshot()
	// Lineage returns the history that the data has been through, up to the end of the log.
	Lineage() Lineage
	// HoldsData is false only if the whole log has been applied, and has left no key.
	HoldsData() bool
	// Format returns the format that the data has stepped to.
	Format() format.Version
	// RaiseFormat has a group's leader log the step to its newest format. The caller has found that all
	// members can read it. A single writer takes that step by itself.
	RaiseFormat()
}

// Quorum is a group, as the engine that leads it sees it. It takes the place of the engine's own log writing.
type Quorum interface {
	// Propose adds a record, without keeping effects. If it fails, nothing later is ever released.
	Propose(effects []byte) (at Position, ok bool)
	// Busy means that enough records are on their way, so that the next had better grow. The owner is woken when it ends.
	Busy() bool
	// Watermark returns a number that Released reaches once all that has been proposed has committed. With
	// confirm, that also waits for proof that this node still led after the call.
	Watermark(confirm bool) uint64
	Released() uint64
}
