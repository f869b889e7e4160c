// Package engine holds the data and runs commands on it, one at a time, logging their effects.
// It does no network I/O; *Engine says how its owner drives it.
//
// Its functions take this module's internal types, so no other module can call them. To embed Millrace in a program, use package broker.
package engine

import (
	"context"
	"errors"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/clients/waiters"
	"github.com/millrace-mq/millrace/engine/internal/clients/watches"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// engine is a *Engine.
type Engine struct {
	options  Options
	settings *settings.Values
	table    *command.Table
	space    *keyspace.Keyspace
	store    *store.Store
	segments *cold.Store
	tiers    *tiering.Manager
	stats    *stats.Recorder

	waiters   waiters.Registry
	watches   watches.Registry
	hub       pubsub.Hub
	monitors  []*session
	pause     pause
	parked    int // commands that wait for the owner
	saving    saving
	log       logState
	replica   replicating
	batches   batches
	backups   backups
	shrinking shrinking
	peak      int64 // of the memory that data has used

	elapsed  time.Duration // the latest reading of the monotonic clock
	wallRead time.Duration // what that clock showed when space.Now was read
	timed    *session      // whose command has just ended at elapsed, if any
	time     timekeeping

	// The command that is running.
	current  *session
	calls    []*command.Call // one for each level of nesting, used again and again
	depth    int
	attempt  attempt
	unit     unit
	deferred resp.Writer // messages for the current session, which follow its reply
	roomKept bool        // whether the log has been found to have room for it
	busy     bool        // whether it runs within an overdue script of another session

	timers      session // runs the values' timers
	lastID      int64
	abandoned   bool
	entriesLost bool                                  // A repair has dropped some, so the data no longer holds all that its history does.
	kindOfFunc  func(db int, key []byte) command.Kind // bound once, so that it is not allocated
	deliverFunc func(shard bool, channel, message []byte)
}

// Open locks the data directory, making it if need be, and loads it.
func Open(ctx context.Context, o Options) (*Engine, error) {
	e, err := open(ctx, o)
	if err != nil {
		return nil, err
	}
	return e, nil
}

func open(ctx context.Context, o Options) (*Engine, error) {
	e := newEngine(o)
	var err error
	e.store, err = store.Open(ctx, store.Options{
		FS: e.options.FS, Dir: e.settings.Dir, Logger: e.options.Logger,
		Policy: syncPolicy(e.settings), LogOff: !e.settings.AppendOnly,
		Apply: e.load, Discard: e.beginLoad, UsesSegment: e.segments.Uses, Damaged: e.segments.Damaged, Wake: e.options.Wake,
		RescueSegments: e.segments.Rescue,
		InGroup:        len(e.settings.Group) > 0, HasPeers: len(e.settings.Group) > 1,
	})
	if err != nil {
		e.segments.Close()
		return nil, err
	}
	if err := e.endLoad(); err != nil {
		e.segments.Close()
		return nil, errors.Join(err, e.store.Close())
	}
	e.store.SetInventory(e.segments.Inventory())
	e.store.SetSegments(e.segments.Referred())
	// What has been spilled just now is in no snapshot, so each start would write it again.
	e.saving.wanted = e.segments.Stats().PutBytes > e.settings.AutoAOFRewriteMinSize
	if len(e.settings.Group) > 0 {
		bounds := e.store.Bounds()
		e.replica.at, e.replica.heard = bounds.Snapshot, bounds.Last.Index
		e.changeRole(true, nil)
	} else {
		e.allowNewestFormat()
	}
	e.readClock()
	e.space.Changes = 0
	e.saving.lastUnixMilli, e.saving.lastElapsed = e.space.Now, e.elapsed
	return e, nil
}

// newEngine returns an empty engine without a store.
func newEngine(o Options) *Engine {
	o.fillDefaults()
	e := &Engine{options: o, settings: o.Settings, table: o.Table}
	e.space = keyspace.New(o.Settings, observer{e}, o.Rand)
	e.unit.e = e
	e.space.Format, e.space.LoggedFormat = format.V1, format.V1 // until the stored data says otherwise
	e.attachSegments()
	e.stats = stats.New(o.Settings, o.Table)
	e.kindOfFunc = e.kindOf
	if o.Resume == nil {
		e.options.Resume = e.Execute
	}
	e.deliverFunc = func(shard bool, channel, message []byte) { e.hub.Deliver(shard, channel, message) }
	for _, m := range e.modules() {
		e.table.Add(m)
		for _, t := range m.Types {
			e.space.AddType(t)
		}
	}
	e.readClock()
	return e
}

// Close commits and syncs what has been executed, and unlocks the directory.
// With appendonly no it saves nothing: call Snapshot first.
func (e *Engine) Close() error {
	_ = e.SaveForStop(false) // What stays unsaved is reported below.
	if e.saving.job != nil {
		e.saving.job.Cancel()
	}
	e.stopLoading()
	e.endAllBackups()
	e.segments.Close()
	var err error
	if !e.abandoned {
		err = e.commitAll()
	}
	return errors.Join(err, e.segments.Unsaved(), e.store.Close())
}
