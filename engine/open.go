package engine

import (
	"context"
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/backups"
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/commands/memory"
	"github.com/millrace-mq/millrace/engine/internal/commit"
	"github.com/millrace-mq/millrace/engine/internal/execution"
	"github.com/millrace-mq/millrace/engine/internal/follower"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/snapshots"
	"github.com/millrace-mq/millrace/engine/internal/storage/dataset"
	"github.com/millrace-mq/millrace/engine/internal/storage/room"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
)

// Open locks the data directory, making it if need be, and loads it. With a group in its settings
// the engine starts as a follower, and otherwise as a single writer.
func Open(ctx context.Context, o Options) (*Engine, error) {
	o.fillDefaults()
	e := &Engine{options: o, role: new(role.State), stats: stats.New(o.Settings, o.Table)}
	e.sessions = sessions.NewRegistry(e.stats)
	e.data = newDataset(o, e.sessions)
	e.clock = timekeeping.New(o.Clock, e.data.Space, e.role, o.StallAfter, o.Logger)
	if err := e.load(ctx); err != nil {
		e.data.Segments.Close()
		return nil, err
	}
	e.startLog()
	e.startParts()
	e.addCommands()
	// What the load has just moved to segment files is in no snapshot, so each start would write it again.
	if e.data.Segments.Stats().PutBytes > o.Settings.AutoAOFRewriteMinSize {
		e.snapshots.Request()
	}
	return e, nil
}

// newDataset returns an empty data set that knows every value type, and tells the sessions of its changes.
func newDataset(o Options, clients *sessions.Registry) *dataset.Dataset {
	observer := &sessions.Observer{Sessions: clients, Settings: o.Settings}
	data := dataset.New(dataset.Options{Settings: o.Settings, Observer: observer, FS: o.FS, Rand: o.Rand, Logger: o.Logger, Wake: o.Wake})
	observer.Holds = func(db int, key []byte) bool { return data.Space.DB(db).Holds(key) }
	for _, m := range dataModules(o.Modules, data.Space) {
		for _, t := range m.Types {
			data.Space.AddType(t)
		}
	}
	return data
}

// load opens the store, and reads the data from it.
func (e *Engine) load(ctx context.Context) (err error) {
	o, segments := &e.options, e.data.Segments
	e.store, err = store.Open(ctx, store.Options{
		FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Wake: o.Wake,
		Policy: syncPolicy(o.Settings), LogOff: !o.Settings.AppendOnly,
		Apply: e.data.Load, Discard: e.data.BeginLoad,
		UsesSegment: segments.Uses, Damaged: segments.Damaged, RestoreSegments: segments.RestoreRemoved,
		InGroup: len(o.Settings.Group) > 0, HasPeers: len(o.Settings.Group) > 1,
	})
	if err != nil {
		return err
	}
	if err := e.data.EndLoad(e.clock.Elapsed()); err != nil {
		return errors.Join(err, e.store.Close())
	}
	e.store.SetInventory(segments.Inventory())
	e.store.SetSegments(segments.Referred())
	return nil
}

// startLog gives the engine its first role, and the commit pipeline for that.
func (e *Engine) startLog() {
	o := &e.options
	e.room = room.New(e.store, o.Settings.Dir, o.Logger)
	parts := commit.Parts{Space: e.data.Space, Store: e.store, Room: e.room, Role: e.role, Clock: e.clock, Stats: e.stats, Logger: o.Logger}
	if len(o.Settings.Group) > 0 {
		// The store has loaded only the snapshot, since the group has yet to say which records have committed.
		e.role.Become(role.Follower)
		e.pipeline = commit.NewFollower(parts, e.store.Bounds().Snapshot)
		return
	}
	e.role.Become(role.Single)
	e.pipeline = commit.NewSingle(parts)
	e.pipeline.AllowFormat(o.Format)
}

// startParts makes the parts that work on top of the commit pipeline.
func (e *Engine) startParts() {
	o, space := &e.options, e.data.Space
	e.gate = gate.New(gate.Parts{
		Settings: o.Settings, Space: space, Tiers: e.data.Tiers, Room: e.room, Role: e.role, Pipeline: e.pipeline, Clock: e.clock, Stats: e.stats,
	})
	e.readClock()
	e.executor = execution.New(execution.Parts{
		Settings: o.Settings, Table: o.Table, Space: space, Sessions: e.sessions, Gate: e.gate, Pipeline: e.pipeline, Attempts: e.data.Attempts,
		Room: e.room, Role: e.role, Clock: e.clock, Stats: e.stats, Rand: o.Rand, Logger: o.Logger, ServeBusy: o.ServeBusy,
	})
	e.snapshots = snapshots.New(snapshots.Parts{
		Settings: o.Settings, Space: space, Tiers: e.data.Tiers, Store: e.store, Room: e.room, Role: e.role, Pipeline: e.pipeline,
		Gate: e.gate, Sessions: e.sessions, Clock: e.clock, Logger: o.Logger, Wake: o.Wake,
	})
	e.backups = backups.New(backups.Parts{
		Settings: o.Settings, Store: e.store, Snapshots: e.snapshots, Role: e.role, Sessions: e.sessions, Clock: e.clock, Logger: o.Logger, Wake: o.Wake,
	})
	e.follower = follower.New(follower.Parts{
		Data: e.data, Store: e.store, Role: e.role, Pipeline: e.pipeline, Snapshots: e.snapshots, Clock: e.clock, Logger: o.Logger,
		Deliver: func(sharded bool, channel, message []byte) { e.sessions.Hub.Deliver(sharded, channel, message) },
	})
	e.memory = memory.New(space, o.Settings)
	if o.Resume == nil {
		o.Resume = e.Execute
	}
}
