// Package commit turns the changes that commands have made into records of the log, and says when replies may leave.
//
// It keeps the broker's first promise: no output leaves before the changes that it could reveal are durable.
// Commands change the data in memory at once, and add their effects to the open record. At the end of each turn the loop
//
//  1. calls EndRecord, which hands the open record to its destination and returns a watermark;
//  2. tags all output that the turn has produced, of reads as well as writes, with that watermark;
//  3. sends tagged output only once Released has reached its watermark.
//
// On one node, durable means what appendfsync asks for, which by default is synced (single.go). In a Raft group it means
// synced on this node and on a majority (leader.go). A follower serves only records that have committed (follower.go).
package commit

import (
	"cmp"
	"errors"
	"log/slog"

	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/storage/room"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// maxRecordBytes is where a record is ended without waiting for the end of the turn. A single command may make a larger one.
	maxRecordBytes = 2 << 20
	// gatherBytes is how large the open record may grow while its destination is busy.
	gatherBytes = 256 << 10
)

var errAbandoned = errors.New("a script was given up halfway")

// Parts is what a Pipeline works with.
type Parts struct {
	Space  *keyspace.Keyspace
	Store  *store.Store
	Room   *room.Tracker
	Role   *role.State
	Clock  *timekeeping.Clock
	Stats  *stats.Recorder
	Logger *slog.Logger
}

// Pipeline carries one engine's records to the destination that its role calls for.
type Pipeline struct {
	parts Parts
	to    destination

	// Watermarks never fall, so that the loop can compare any two. Each destination counts in a way of its own,
	// and offset is what is added to its numbers. It is chosen when the destination changes, so that the new one starts
	// at lastWatermark. That releases every watermark of the old one, which is safe for a single writer, since it is synced
	// before it follows. A leader's last records may never commit, so replication drops the output that still waits for
	// them before the engine steps down. If it did not, a client could be told of a write that the group has lost.
	offset        uint64
	lastWatermark uint64 // what EndRecord has last returned
	released      uint64 // what Released has last returned

	// A record holds whole commands, transactions and scripts, so that a crash cannot leave half of one. EndRecord is called
	// within a script only when that is overdue. The open record has then been divided where the script began, and only its
	// head is committed. If the script is abandoned, its writes stay in memory, so nothing is committed or released again.
	scriptOverdue, abandoned bool

	hurried bool  // whether gathering is off
	failure error // final: after it, nothing is committed or released

	loggedBytes                 int64
	openCommands                int64 // those that have added to the open record
	recordCommands, recordBytes figures.Histogram
}

// NewSingle returns the pipeline of an engine that starts as a single writer.
func NewSingle(p Parts) *Pipeline { return &Pipeline{parts: p, to: single{p.Store}} }

// NewFollower returns the pipeline of an engine that starts as a follower, with its data at a record.
func NewFollower(p Parts, at journal.Position) *Pipeline {
	return &Pipeline{parts: p, to: &follower{store: p.Store, applied: at}}
}

// EndRecord logs the changes since the last record, and returns the watermark for all output that there is so far.
// If they cannot be logged yet, the watermark is that of the next record, so the output waits for them all the same.
func (p *Pipeline) EndRecord() (watermark uint64) {
	unlogged := len(p.finishedEffects()) > 0
	if unlogged && !p.gathering() {
		logged := p.logRecord()
		unlogged = !logged
	}
	p.lastWatermark = p.offset + p.to.watermark(unlogged || p.abandoned)
	return p.lastWatermark
}

// Released returns the highest watermark that is as durable as the settings ask.
// After an error nothing more may be sent.
func (p *Pipeline) Released() (uint64, error) {
	released, err := p.to.released()
	if failure := p.Err(); failure != nil {
		return 0, failure
	}
	// If another program has truncated or overwritten a log file, a crash could lose the newest changes, synced or not, until a snapshot holds them.
	if !p.parts.Store.Clobbered() {
		p.released = p.offset + released
	}
	return p.released, err
}

// EndRecordNow logs the open record now, or returns why it cannot. It is for work that needs the data to stand at a record.
func (p *Pipeline) EndRecordNow() error {
	if p.abandoned {
		return errAbandoned
	}
	if !p.HasUnlogged() {
		return p.Err()
	}
	logged := p.logRecord()
	if !logged && p.Err() == nil {
		return store.ErrFull
	}
	return p.Err()
}

// EndLargeRecord is called between commands, and bounds the size of a record.
func (p *Pipeline) EndLargeRecord() {
	if p.parts.Space.OpenRecord.Len() >= maxRecordBytes && !p.parts.Room.OpenRecordTooLarge() {
		p.logRecord()
	}
}

// logRecord hands the finished commands' effects to the destination as one record, and reports whether that has taken it.
func (p *Pipeline) logRecord() (logged bool) {
	if p.abandoned || p.Err() != nil {
		return false
	}
	space, clock := p.parts.Space, p.parts.Clock
	if !p.scriptOverdue && !p.parts.Room.OpenRecordTooLarge() {
		clock.StampIfStale()
	}
	record := p.finishedEffects()
	raisesFormat := space.LoggedFormat != space.Format
	if raisesFormat {
		record = append(format.Step(space.Format), record...)
	}
	start := clock.ReadElapsed()
	fits := p.parts.Room.EnsureOpenRecord(len(record))
	if !fits {
		return false
	}
	p.failure = p.to.append(record)
	if p.failure != nil {
		return false
	}
	if raisesFormat {
		space.LoggedFormat = space.Format
		p.parts.Logger.Info("the data is stored in this release's format from here on", "format", uint32(space.Format))
	}
	p.countRecord(len(record))
	p.dropFinishedEffects()
	p.parts.Stats.Event("aof-fsync-always", space.Now, clock.ReadElapsed()-start)
	return true
}

// finishedEffects returns the effects of the commands that have ended.
func (p *Pipeline) finishedEffects() []byte {
	if p.scriptOverdue {
		return p.parts.Space.OpenRecord.Head()
	}
	return p.parts.Space.OpenRecord.Run()
}

func (p *Pipeline) dropFinishedEffects() {
	if p.scriptOverdue {
		p.parts.Space.OpenRecord.DropHead()
	} else {
		p.parts.Space.OpenRecord.Reset()
	}
}

// gathering reports whether the open record is left to grow, rather than sent to a destination that is busy.
func (p *Pipeline) gathering() bool {
	return p.parts.Space.OpenRecord.Len() < gatherBytes && !p.hurried && p.to.busy()
}

// Hurry turns gathering off or on again. A leader that is handing over must propose all that it has.
func (p *Pipeline) Hurry(on bool) { p.hurried = on }

// HasUnlogged reports whether there are changes that the next record will hold.
func (p *Pipeline) HasUnlogged() bool { return p.parts.Space.OpenRecord.Len() > 0 }

// Due reports whether EndRecord would log a record now.
func (p *Pipeline) Due() bool {
	return p.HasUnlogged() && !p.parts.Room.OpenRecordTooLarge() && !p.gathering()
}

// NoteAccess says that a command is about to see the data.
func (p *Pipeline) NoteAccess() { p.to.noteAccess() }

// SetScriptOverdue says whether EndRecord is being called from within a script.
func (p *Pipeline) SetScriptOverdue(overdue bool) { p.scriptOverdue = overdue }

// Abandon gives up the running script, and with it all that has not been committed.
func (p *Pipeline) Abandon() { p.abandoned = true }

// Abandoned reports whether Abandon has been called.
func (p *Pipeline) Abandoned() bool { return p.abandoned }

// Fail stops the pipeline for good, unless err is nil or it has failed already.
func (p *Pipeline) Fail(err error) { p.failure = cmp.Or(p.failure, err) }

// Err returns the failure that has stopped the pipeline, or nil.
func (p *Pipeline) Err() error { return cmp.Or(p.failure, p.parts.Room.Err()) }

// AllowFormat lets commands log the effects of a newer format.
//
// The step to that format is logged with the first change that follows. So a node that has only been
// started stays readable for the release before, and a new directory still counts as empty.
func (p *Pipeline) AllowFormat(v format.Version) {
	p.parts.Space.Format = max(p.parts.Space.Format, v)
}

// RaiseFormat is AllowFormat, and logs the step at once. If the disk is full, the next change takes the step.
func (p *Pipeline) RaiseFormat(v format.Version) {
	p.AllowFormat(v)
	if p.parts.Space.LoggedFormat != p.parts.Space.Format {
		p.logRecord()
	}
}

// LogEmptyRecord moves the data on to a new record, without a change. There must be no open record.
func (p *Pipeline) LogEmptyRecord() error { return p.to.append(nil) }

// CountCommand counts a command that has added to the open record.
func (p *Pipeline) CountCommand() { p.openCommands++ }

func (p *Pipeline) countRecord(bytes int) {
	p.loggedBytes += int64(bytes)
	p.recordBytes.Add(int64(bytes))
	p.recordCommands.Add(p.openCommands)
	p.openCommands = 0
}

// LoggedBytes returns the total size of the records that have been logged or applied since the start.
func (p *Pipeline) LoggedBytes() int64 { return p.loggedBytes }

// RecordSizes returns how many commands, and how many bytes, the records have held.
func (p *Pipeline) RecordSizes() (commands, bytes figures.Histogram) {
	return p.recordCommands, p.recordBytes
}
