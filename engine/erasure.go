package engine

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// erasureStage is how far the engine has come with a snapshot that may leave the node.
type erasureStage int

const (
	erasureIdle     erasureStage = iota
	erasureOfBlocks              // cold blocks are being rewritten
	erasureWanted                // the snapshot is yet to start
	erasureSaving
)

// erasing makes snapshots that hold nothing which was deleted before they were asked for. Only those go into backups and to other nodes.
//
// A snapshot has only live data, but for cold blocks, which keep the text of their deleted entries. So those are rewritten first.
// What is left is dead blocks in segment files. From format 2 on they are left out as the files are sent. A receiver
// at format 1 can take only whole files, so there a first snapshot finds the files with dead blocks, those are emptied, and a second follows.
type erasing struct {
	wanted  bool
	askedAt int64          // the steady clock, when wanted was set
	next    []chan<- error // who waits for one to start
	retryAt time.Duration  // before this only a backup starts one

	stage     erasureStage
	served    []chan<- error
	through   uint64 // the record that the data stood at when it started
	evacuated bool
	final     bool // the running snapshot is the last that it takes
}

// awaitErasure returns a channel that gets the outcome once the latest snapshot holds nothing that has been deleted by now.
func (e *Engine) awaitErasure() <-chan error {
	x, outcome := &e.saving.erasing, make(chan error, 1)
	x.next, x.retryAt = append(x.next, outcome), 0
	x.wanted, x.askedAt = true, e.space.Steady
	return outcome
}

// wantErasure is awaitErasure for replication, which asks again until the log's bounds show the result.
func (e *Engine) wantErasure() {
	if x := &e.saving.erasing; x.stage == erasureIdle && !x.wanted {
		x.wanted, x.askedAt = true, e.space.Steady
	}
}

// mayBeginErasure lets keys and entries go first whose time had run out before the request.
func (e *Engine) mayBeginErasure() bool {
	x := &e.saving.erasing
	expiring := e.writable() && e.space.NextDue() <= x.askedAt
	return x.wanted && e.elapsed >= x.retryAt && !expiring && !e.log.held && e.atRecord()
}

func (e *Engine) erasureRunnable() bool {
	switch e.saving.erasing.stage {
	case erasureIdle:
		return e.mayBeginErasure()
	case erasureOfBlocks:
		return !e.tiers.ErasureWaits()
	}
	return false
}

func (e *Engine) stepErasure() {
	x := &e.saving.erasing
	if x.stage == erasureIdle && e.mayBeginErasure() {
		e.beginErasure()
	}
	if x.stage != erasureOfBlocks {
		return
	}
	done, err := e.tiers.Erase()
	if err != nil {
		e.options.Logger.Error("cannot erase deleted entries before a snapshot is sent", "error", err)
		e.endErasure(err)
	} else if done {
		x.stage, e.saving.wanted = erasureWanted, true
	}
}

func (e *Engine) beginErasure() {
	if err := e.commitAll(); err != nil {
		return
	}
	at, _ := role{e}.Applied()
	x := &e.saving.erasing
	*x = erasing{stage: erasureOfBlocks, served: x.next, through: at.Index}
	if e.store.Bounds().ErasedBefore > at.Index {
		e.endErasure(nil)
		return
	}
	e.tiers.BeginErasure()
}

// erasedBefore is called as a snapshot starts. It returns what that will make of the log's bound of this name, or 0.
func (e *Engine) erasedBefore() uint64 {
	x := &e.saving.erasing
	if x.stage != erasureWanted {
		return 0
	}
	x.stage = erasureSaving
	x.final = e.space.LoggedFormat > format.V1 || x.evacuated || e.space.Tiers().Cold == 0
	if !x.final {
		return 0
	}
	return x.through + 1
}

// continueErasure is called when a snapshot has ended.
func (e *Engine) continueErasure(err error) {
	switch x := &e.saving.erasing; {
	case x.stage != erasureSaving:
	case err != nil || x.final:
		e.endErasure(err)
	default:
		x.stage, x.evacuated = erasureOfBlocks, true
		e.tiers.BeginEvacuation()
	}
}

func (e *Engine) endErasure(err error) {
	x := &e.saving.erasing
	for _, outcome := range x.served {
		outcome <- err
	}
	x.stage, x.served = erasureIdle, nil
	if err != nil && len(x.next) == 0 {
		x.retryAt = e.elapsed + snapshotRetry
	}
}

// restartErasure is called when the data is dropped, to be loaded anew.
func (e *Engine) restartErasure() {
	if x := &e.saving.erasing; x.stage != erasureIdle {
		*x = erasing{wanted: true, askedAt: x.askedAt, next: append(x.next, x.served...)}
	}
}
