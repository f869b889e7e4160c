// Package follower keeps a following engine's data in step with its log, which replication writes.
package follower

import (
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/millrace-mq/millrace/engine/internal/commit"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/snapshots"
	"github.com/millrace-mq/millrace/engine/internal/storage/dataset"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// applyBytes is about how much log a follower applies between two looks at its clients.
const applyBytes = 256 << 10

// Parts is what an Applier works with.
type Parts struct {
	Data      *dataset.Dataset
	Store     *store.Store
	Role      *role.State
	Pipeline  *commit.Pipeline
	Snapshots *snapshots.Manager
	Clock     *timekeeping.Clock
	Logger    *slog.Logger
	// Deliver passes a published message, which has come in a record, to this engine's subscribers.
	Deliver func(sharded bool, channel, message []byte)
}

// Applier applies committed records, and loads the data again when the log no longer leads to it.
type Applier struct {
	parts   Parts
	loading *store.SnapshotReader // the snapshot that is being read, in the role Loading

	// shown is the last record whose changes this engine's clients may have seen. After a reload the records up to it are
	// applied a second time. Their published messages are then not delivered again, and the engine stays Unsettled until it has
	// applied all of them that have committed, so that no client reads older data than it has read before. It is lowered
	// to the end of a log that has been cut, and at a reload to what has committed, since later records may be replaced by
	// ones that are new to clients. This covers one run of the process. Across a restart, a Raft group's member is
	// covered by readFloor in replication/internal/consensus.
	shown uint64
}

// New returns an applier. Clients count as having seen all that is in the log.
func New(p Parts) *Applier { return &Applier{parts: p, shown: p.Store.Last()} }

// Begin is called when the engine, which has been writing, begins to follow.
func (a *Applier) Begin() { a.shown = a.parts.Pipeline.Position().Index }

// Step brings the data a little closer to what the log has committed, and reports whether there is more to do at once.
// A failure stops the commit pipeline.
func (a *Applier) Step() (more bool) {
	if a.parts.Pipeline.Err() != nil {
		return false
	}
	more, err := a.step()
	a.parts.Pipeline.Fail(err)
	return more
}

func (a *Applier) step() (more bool, _ error) {
	p := &a.parts
	a.shown = min(a.shown, p.Store.Last())
	inLog, committed := p.Store.Contains(p.Pipeline.Position())
	switch {
	case p.Role.Current() == role.Diverged || !inLog:
		return true, a.beginReload()
	case p.Role.Current() == role.Loading:
		return true, a.loadChunk()
	case !committed:
		// The last records of a leader that has stepped down may yet commit. Until that is known, its data is neither served nor dropped.
		return false, nil
	}
	return a.applyRecords()
}

// beginReload drops all data, and opens the snapshot.
func (a *Applier) beginReload() error {
	p := &a.parts
	a.Close()
	p.Snapshots.Restart()
	p.Role.Become(role.Loading)
	p.Data.Space.OnMessage = nil // A repair makes records into chunks, old messages and all.
	p.Clock.Forget()
	p.Data.BeginLoad()
	snapshot, err := p.Store.OpenSnapshot()
	if err != nil {
		return err
	}
	a.loading = snapshot
	a.shown = min(a.shown, p.Store.Committed())
	p.Pipeline.NoteApplied(snapshot.Position(), 0)
	p.Logger.Info("loading the data anew", "snapshot_record", snapshot.Position().Index)
	return nil
}

func (a *Applier) loadChunk() error {
	chunk, err := a.loading.Next()
	if errors.Is(err, io.EOF) {
		return a.endReload()
	}
	if err != nil {
		return err
	}
	return a.parts.Data.Load(chunk)
}

func (a *Applier) endReload() error {
	p := &a.parts
	err := p.Data.EndLoad(p.Clock.Elapsed())
	a.Close()
	p.Role.Become(role.Unsettled)
	p.Store.SetInventory(p.Data.Segments.Inventory())
	p.Store.SweepSoon()
	return err
}

// Close closes the snapshot that is being loaded, if there is one.
func (a *Applier) Close() {
	if a.loading != nil {
		a.loading.Close()
		a.loading = nil
	}
}

func (a *Applier) applyRecords() (more bool, _ error) {
	p := &a.parts
	committed := p.Store.Committed()
	records, err := p.Store.Read(p.Pipeline.Position(), committed, applyBytes)
	switch {
	case errors.Is(err, journal.ErrGone) && p.Store.Clobbered():
		return false, fmt.Errorf("record %d was in a file that another program has truncated or overwritten", p.Pipeline.Position().Index+1)
	case errors.Is(err, journal.ErrGone):
		return true, nil // A snapshot has just been installed, which the next step loads.
	case err != nil:
		return false, err
	}
	for _, record := range records {
		if err := a.apply(record); err != nil {
			return false, fmt.Errorf("applying record %d: %w", record.Index, err)
		}
		a.shown = max(a.shown, record.Index)
	}
	applied := p.Pipeline.Position().Index
	if applied >= min(a.shown, committed) {
		p.Role.Become(role.Follower)
	}
	return applied < committed, nil
}

func (a *Applier) apply(record journal.Record) error {
	p, space := &a.parts, a.parts.Data.Space
	if record.Members { // It changes the Raft group, and no data.
		p.Pipeline.NoteApplied(record.Position, 0)
		return nil
	}
	space.OnMessage = nil
	if record.Index > a.shown {
		space.OnMessage = p.Deliver
	}
	stamp := space.Stamp
	if err := space.Apply(record.Payload); err != nil {
		return err
	}
	if space.Stamp != stamp {
		p.Clock.LearnStamp()
	}
	p.Data.Tiers.Spill()
	p.Pipeline.NoteApplied(record.Position, len(record.Payload))
	return nil
}
