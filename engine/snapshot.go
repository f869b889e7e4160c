package engine

import (
	"errors"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/saver"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	// A Tick walks at least minWalkBytes, and more under heavy writes, so that a snapshot outruns the log.
	minWalkBytes = 64 << 10
	maxWalkBytes = 256 << 10
	// snapshotRetry is how long a failure puts off the snapshots that nobody asks for.
	snapshotRetry = 5 * time.Second
)

var errUncommitted = errors.New("the data holds changes that have not committed yet")

// saving is the state of snapshots. Compacting the log is taking one.
type saving struct {
	wanted  bool
	next    []*session // whose SAVE waits for a snapshot to start
	erasing erasing

	job       *saver.Job
	served    []*session       // whose SAVE waits for job
	at        journal.Position // the record that job stands at
	startedAt time.Duration
	covers    int64 // the keyspace's count of changes when job started

	saved         int64 // the same for the last snapshot that succeeded
	count         int64
	lastUnixMilli int64
	lastElapsed   time.Duration // when the last one ended, well or not
	lastTook      time.Duration
	lastErr       error
}

func (s *saving) active() bool { return s.wanted || s.job != nil }

// Snapshot saves all data and compacts the log. No client is served meanwhile.
func (e *Engine) Snapshot() error {
	if job := e.saving.job; job != nil {
		if !e.hasCommitted(e.saving.at) {
			return errUncommitted
		}
		e.endSnapshot(job.Finish())
	}
	if err := e.commitAll(); err != nil {
		return err
	}
	if !e.atRecord() || !e.hasCommitted(e.replica.at) {
		return errUncommitted
	}
	e.tiers.RipenAll()
	e.startSnapshot()
	e.endSnapshot(e.saving.job.Finish())
	return e.saving.lastErr
}

func (e *Engine) stepSnapshot() {
	budget := min(minWalkBytes+e.log.freshBytes, maxWalkBytes)
	e.log.freshBytes = 0
	e.stepErasure()
	if e.saving.job == nil {
		if !e.saving.wanted && !e.snapshotDue() || e.commitAll() != nil || !e.atRecord() {
			return
		}
		e.proposePastEmptiedLog()
		if e.behindEmptiedLog() || !e.atRecord() {
			return
		}
		if e.saving.wanted = true; !e.tiers.Ripen() {
			return
		}
		e.startSnapshot()
	}
	if e.hasCommitted(e.saving.at) {
		e.saving.job.Step(budget)
	}
	if ended, err := e.saving.job.Result(); ended {
		e.endSnapshot(err)
	}
}

// atRecord reports whether the data is exactly what some record leaves.
func (e *Engine) atRecord() bool { return !e.replica.astray && !e.replica.doubtful }

// behindEmptiedLog reports whether a snapshot would still need a part of the log that another program has emptied.
func (e *Engine) behindEmptiedLog() bool {
	return e.store.Emptied() && e.replica.shared() && e.replica.at.Index < e.store.EmptiedThrough()
}

// proposePastEmptiedLog logs an empty record, since a primary's data stays behind changes of members until its next write.
func (e *Engine) proposePastEmptiedLog() {
	if e.replica.quorum != nil && e.behindEmptiedLog() {
		_ = e.appendRecord(nil) // A proposal that fails ends the role instead.
	}
}

// hasCommitted keeps a snapshot from making permanent what a group may yet drop.
func (e *Engine) hasCommitted(at journal.Position) bool {
	if !e.replica.shared() {
		return true
	}
	_, committed := e.store.Standing(at)
	return committed
}

func (e *Engine) snapshotDue() bool {
	since := e.elapsed - e.saving.lastElapsed
	if e.saving.lastErr != nil && since < snapshotRetry {
		return false
	}
	if e.store.Emptied() || e.reclaimAt() <= e.elapsed {
		return true
	}
	if !e.settings.AppendOnly {
		return slices.ContainsFunc(e.settings.Save, func(p settings.SavePoint) bool {
			return since >= p.After && e.unsaved() >= max(p.Changes, 1)
		})
	}
	sizes, percent := e.store.Stats(), int64(e.settings.AutoAOFRewritePercentage)
	if e.replica.following && e.replica.at.Index <= (sizes.SnapshotIndex+e.store.Last())/2 {
		return false // Most of the log would stay.
	}
	return percent > 0 && sizes.LogBytes > 0 && sizes.LogBytes >= e.settings.AutoAOFRewriteMinSize &&
		sizes.LogBytes*100/percent >= sizes.SnapshotBytes
}

func (e *Engine) unsaved() int64 { return e.space.Changes - e.saving.saved }

func (e *Engine) snapshotRunnable() bool {
	if e.erasureRunnable() {
		return true
	}
	if e.saving.job != nil {
		return e.saving.job.Runnable() && e.hasCommitted(e.saving.at)
	}
	return e.saving.wanted && !e.tiers.RipenWaits() && !e.log.held && e.atRecord() && !e.behindEmptiedLog()
}

// snapshotSleep returns how soon time alone could make a snapshot due.
func (e *Engine) snapshotSleep() time.Duration {
	if e.store.Emptied() {
		return roomInterval
	}
	if e.saving.lastErr != nil || e.saving.erasing.wanted || !e.settings.AppendOnly && len(e.settings.Save) > 0 && e.unsaved() > 0 {
		return maxSleep
	}
	if at := e.reclaimAt(); at != clock.Forever {
		return max(at-e.elapsed, roomInterval)
	}
	return clock.Forever
}

func (e *Engine) startSnapshot() {
	s := &e.saving
	s.at, _ = role{e}.Applied()
	e.space.Lineage = e.lineageThrough(s.at.Index)
	e.tiers.BeginSnapshot(e.elapsed)
	file := e.store.StartSnapshotAt(s.at)
	file.ErasedBefore = e.erasedBefore()
	if e.log.low || e.log.full || e.tiers.Stuck() || disk.IsFull(s.lastErr) {
		file.UseHeadroom()
	}
	s.job = saver.Start(e.space, file, e.tiers.MaxUnspilled(), e.options.Wake)
	s.wanted, s.served, s.next = false, s.next, nil
	s.startedAt, s.covers = e.elapsed, e.space.Changes
}

func (e *Engine) endSnapshot(err error) {
	s := &e.saving
	s.job, s.lastErr, s.lastElapsed = nil, err, e.options.Clock.Elapsed()
	s.lastTook = s.lastElapsed - s.startedAt
	e.tiers.EndSnapshot(err == nil, s.lastElapsed)
	if err == nil {
		s.saved, s.lastUnixMilli = s.covers, e.options.Clock.UnixMilli()
		s.count++
		e.options.Logger.Info("saved a snapshot", "bytes", e.store.Stats().SnapshotBytes, "took", s.lastTook.Round(time.Millisecond))
	} else {
		e.options.Logger.Error("cannot save a snapshot", "error", err)
	}
	for _, waiting := range s.served {
		if err == nil {
			e.resume(waiting, waiting.Out.OK)
		} else {
			e.resume(waiting, func() { e.replyError(waiting, err) })
		}
	}
	s.served = nil
	e.continueErasure(err)
}

func (e *Engine) snapshotModule() command.Module {
	const flags = command.Admin | command.NoScript
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "save", Arity: 1, Flags: flags | command.NoMulti, Run: e.save,
			Summary: "Takes a snapshot and replies when it is durable. Other clients are served meanwhile."},
		{Name: "bgsave", Arity: -1, Flags: flags, Run: e.bgsave, Syntax: "[SCHEDULE]", Summary: "Starts a snapshot."},
		{Name: "bgrewriteaof", Arity: 1, Flags: flags, Run: e.bgrewriteaof, Summary: "Starts a snapshot, which compacts the log."},
		{Name: "lastsave", Arity: 1, Flags: command.Fast, Categories: command.CatAdmin | command.CatDangerous, Run: e.lastsave,
			Summary: "Returns the Unix second of the last snapshot, or of the start."},
	}}
}

func (e *Engine) save(*command.Call) error {
	if err := e.replica.refuseReads; err != nil { // Its data may be far behind its own log.
		return err
	}
	e.current.Parking = OnSnapshot
	e.saving.wanted, e.saving.next = true, append(e.saving.next, e.current)
	return nil
}

func (e *Engine) bgsave(c *command.Call) error {
	schedule := len(c.Args) == 2 && command.Is(c.Args[1], "schedule")
	switch {
	case len(c.Args) > 1 && !schedule:
		return command.ErrSyntax
	case !e.saving.active():
		c.Reply.Status("Background saving started")
	case schedule:
		c.Reply.Status("Background saving scheduled")
	default:
		return command.Error("ERR Background save already in progress")
	}
	e.saving.wanted = true
	return nil
}

func (e *Engine) bgrewriteaof(c *command.Call) error {
	if e.saving.active() {
		c.Reply.Status("Background append only file rewriting scheduled")
	} else {
		c.Reply.Status("Background append only file rewriting started")
	}
	e.saving.wanted = true
	return nil
}

func (e *Engine) lastsave(c *command.Call) error {
	c.Reply.Int64(e.saving.lastUnixMilli / 1000)
	return nil
}
