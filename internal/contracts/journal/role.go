package journal

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// RoleControl is how replication directs an engine. Only the loop may call it, between commands unless a method says otherwise.
// The roles themselves, and which may follow which, are in engine/internal/role.
type RoleControl interface {
	Transitions
	Restrictions
	History

	// RelayMessages has PUBLISH and SPUBLISH logged, so that followers' subscribers get them.
	// It may be called within a command.
	RelayMessages(on bool)
	// Announce publishes a message to this engine's subscribers alone.
	Announce(channel, message string)
	// WantSnapshot has a snapshot made that raises Bounds.ErasedBefore past Applied, unless such a one is under way.
	WantSnapshot()
	// RaiseFormat has a Raft group's leader log the step to its newest format. The caller has found that all
	// members can read it. A single writer takes that step by itself.
	RaiseFormat()
}

// Transitions changes an engine's role.
type Transitions interface {
	// Follow stops the engine's own writes, timers and expiry. From then on its Tick applies what the
	// log has committed, and loads the data again if the log no longer leads to it. Reads get
	// -LOADING during such a reload. Before a leader follows, the caller must have dropped all output that
	// its Quorum has not released, since the engine's next Released covers it.
	Follow() error
	// Lead makes a follower a writer, after applying all of the log, which nobody may be writing.
	// That holds up clients, so the caller first waits for Applied to get there.
	// With a nil Quorum it becomes a single writer, under a new term; a mirror may do that too.
	Lead(q Quorum) error
	// Mirror makes the engine a single writer whose only changes are those that Replay brings from a Redis primary:
	// it runs no timers, expiry or eviction. A follower first applies all of its log, as for Lead.
	// Every replica starts in this role, until it knows whether its primary is a Redis or a Millrace.
	Mirror() error
}

// Restrictions keeps clients from doing what the engine's role alone would allow.
type Restrictions interface {
	// Refuse sets the errors for commands that read data, and for those that write it; nil is none.
	// A follower always refuses writes, by default with -READONLY. It may be called within a command.
	Refuse(reads, writes error)
	// RefuseBackup sets the error that BACKUP START gets; nil is none.
	RefuseBackup(reason error)
	// PauseWrites puts off writes and timers, as CLIENT PAUSE does, until it is called with false.
	PauseWrites(on bool)
}

// History says where an engine's data stands.
type History interface {
	// Applied returns the record that the data stands at. settled is false while the data is being
	// loaded, or holds changes that may never commit.
	Applied() (at Position, settled bool)
	// Lineage returns the history that the data has been through, up to the end of the log.
	Lineage() Lineage
	// HoldsData is false only if the whole log has been applied, and has left no key.
	HoldsData() bool
	// Format returns the format that the data has stepped to.
	Format() format.Version
}

// Quorum is a Raft group, as the engine that leads it sees it. It takes the place of the engine's own log writing.
type Quorum interface {
	// Propose adds a record, without keeping effects. If it fails, nothing later is ever released.
	Propose(effects []byte) (at Position, ok bool)
	// Busy means that enough records are on their way, so that the next had better grow. The loop is woken when it ends.
	Busy() bool
	// IssueWatermark returns a number that Released reaches once all that has been proposed has committed. With
	// confirm, that also waits for proof that this node still led after the call.
	// Numbers are consecutive. A new one is issued only after a Propose, or with confirm; otherwise the last is returned again.
	IssueWatermark(confirm bool) uint64
	// Released returns the highest watermark that has been reached. The loop is woken when it rises.
	Released() uint64
}
