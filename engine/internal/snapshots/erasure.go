package snapshots

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// erasureStage is how far an erasure has come.
type erasureStage int

const (
	idle             erasureStage = iota
	rewritingBlocks               // cold blocks are being rewritten without their deleted entries
	awaitingSnapshot              // the snapshot is yet to start
	saving
)

// erasure leads up to a snapshot that holds nothing which was deleted before it was asked for. Only those go into backups and to other nodes.
//
// A snapshot has only live data, but for cold blocks, which keep the text of their deleted entries. So those are rewritten first.
// What is left is dead blocks in segment files. From format 2 on they are left out as the files are sent. A receiver
// at format 1 can take only whole files, so there a first snapshot finds the files with dead blocks, those are emptied, and a second follows.
type erasure struct {
	parts *Parts

	wanted  bool
	askedAt int64          // the steady clock, when wanted was set
	next    []chan<- error // who waits for one to start
	retryAt time.Duration  // after a failure, only a backup starts one before this

	stage     erasureStage
	served    []chan<- error // who waits for the one under way
	through   uint64         // the record that the data stood at when it started
	evacuated bool           // the files with dead blocks have been emptied
	final     bool           // the running snapshot is the last that it takes
}

func (e *erasure) await() <-chan error {
	outcome := make(chan error, 1)
	e.next = append(e.next, outcome)
	e.retryAt = 0
	e.want()
	return outcome
}

func (e *erasure) request() {
	if e.stage == idle && !e.wanted {
		e.want()
	}
}

func (e *erasure) want() {
	e.wanted = true
	e.askedAt = e.parts.Space.Steady
}

// mayBegin waits until the keys and entries that had expired before the request have been removed.
func (e *erasure) mayBegin() bool {
	p := e.parts
	if !e.wanted || p.Clock.Elapsed() < e.retryAt {
		return false
	}
	expiring := p.Gate.MayWriteInBackground() && p.Space.NextDue() <= e.askedAt
	return !expiring && !p.Room.OpenRecordTooLarge() && p.atRecord()
}

func (e *erasure) runnable() bool {
	switch e.stage {
	case idle:
		return e.mayBegin()
	case rewritingBlocks:
		return !e.parts.Tiers.ErasureWaits()
	}
	return false
}

// step does a slice of the work, and reports whether the blocks have just been rewritten, so that a snapshot must follow.
func (e *erasure) step() (erased bool) {
	if e.stage == idle && e.mayBegin() {
		e.begin()
	}
	if e.stage != rewritingBlocks {
		return false
	}
	done, err := e.parts.Tiers.Erase()
	if err != nil {
		e.parts.Logger.Error("cannot erase deleted entries before a snapshot is sent", "error", err)
		e.end(err)
		return false
	}
	if done {
		e.stage = awaitingSnapshot
	}
	return done
}

func (e *erasure) begin() {
	p := e.parts
	if err := p.Pipeline.EndRecordNow(); err != nil {
		return // The next step tries again.
	}
	*e = erasure{parts: p, stage: rewritingBlocks, served: e.next, through: p.Pipeline.Position().Index}
	if p.Store.Bounds().ErasedBefore > e.through { // The latest snapshot will do.
		e.end(nil)
		return
	}
	p.Tiers.BeginErasure()
}

// snapshotStarts returns what the snapshot that is starting will make of journal.Bounds.ErasedBefore, or 0 if it leaves that alone.
func (e *erasure) snapshotStarts() (erasedBefore uint64) {
	if e.stage != awaitingSnapshot {
		return 0
	}
	space := e.parts.Space
	e.stage = saving
	e.final = space.LoggedFormat > format.V1 || e.evacuated || space.Tiers().Cold == 0
	if !e.final {
		return 0
	}
	return e.through + 1
}

func (e *erasure) snapshotEnded(err error) {
	if e.stage != saving {
		return
	}
	if err != nil || e.final {
		e.end(err)
		return
	}
	e.stage = rewritingBlocks
	e.evacuated = true
	e.parts.Tiers.BeginEvacuation()
}

func (e *erasure) end(err error) {
	for _, outcome := range e.served {
		outcome <- err
	}
	e.served = nil
	e.stage = idle
	if err != nil && len(e.next) == 0 {
		e.retryAt = e.parts.Clock.Elapsed() + retryInterval
	}
}

// restart has an erasure that is under way begin again.
func (e *erasure) restart() {
	if e.stage != idle {
		*e = erasure{parts: e.parts, wanted: true, askedAt: e.askedAt, next: append(e.next, e.served...)}
	}
}
