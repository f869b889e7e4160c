// Package engine holds the data and runs commands on it, one at a time, logging their effects. It does no network I/O.
//
// An engine belongs to one goroutine, the loop, which goes round these steps:
//
//	Execute each command that has arrived
//	EndRecord, which returns a watermark
//	send the sessions' output once Released has reached that watermark
//	Tick, which does background work, and says how long the loop may sleep
//
// This package only wires together the parts under internal. A command passes the gate, runs in execution,
// changes the keyspace, and its effects go through commit to storage/store.
//
// It is for package broker and the command line, and may change in any release. To embed Millrace in a program, use package broker.
package engine

import (
	"time"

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

// Engine is an open data directory and its contents.
type Engine struct {
	options Options

	// Each part may use those above it here, and none below.
	role      *role.State
	stats     *stats.Recorder
	sessions  *sessions.Registry
	data      *dataset.Dataset
	clock     *timekeeping.Clock
	store     *store.Store
	room      *room.Tracker
	pipeline  *commit.Pipeline
	gate      *gate.Gate
	executor  *execution.Executor
	snapshots *snapshots.Manager
	backups   *backups.Manager
	follower  *follower.Applier
	memory    *memory.Meter
}

// Session is one client, as the engine and the loop share it.
type Session = sessions.Session

// Connect begins a session. ready is called when it gets output or stops waiting, other than
// in the Execute that the loop has called for it. ready must not call the engine.
func (e *Engine) Connect(ready func()) *Session { return e.executor.Connect(ready) }

// Reset ends a session's waiting, backup, transaction, watches, subscriptions and
// monitoring. It is also how a session whose client has gone is ended.
func (e *Engine) Reset(s *Session) {
	if s.WaitsFor == sessions.Snapshot {
		e.snapshots.Forget(s)
	}
	e.backups.End(s)
	e.sessions.Reset(s)
}

// Execute runs a command, of at least one word, and adds the reply to the session's Out. If the session
// is Waiting afterwards, the reply comes later. args are not kept.
func (e *Engine) Execute(s *Session, args [][]byte) { e.executor.Execute(s, args) }

// EndRecord logs the changes so far, unless the disk is full or the Raft group is busy. Either way the watermark
// covers them: output that sessions have been given so far may be sent once Released reaches it.
func (e *Engine) EndRecord() (watermark uint64) {
	e.executor.EndRun()
	return e.pipeline.EndRecord()
}

// Released returns the highest watermark that is as durable as the settings ask.
// After an error nothing more may be sent, and only Close may follow.
func (e *Engine) Released() (uint64, error) { return e.pipeline.Released() }

// Unblock ends a session's blocking command as a timeout does, or with an error. It reports whether there was one.
func (e *Engine) Unblock(s *Session, withError bool) bool { return e.sessions.Unblock(s, withError) }

// Pause puts off all commands, or those that may write, and with them expiry, eviction and timers.
// It never shortens or narrows an earlier pause.
func (e *Engine) Pause(d time.Duration, all bool) { e.gate.Pause(d, all) }

// Unpause ends a pause at the next Tick.
func (e *Engine) Unpause() { e.gate.Unpause() }

// Snapshot saves all data and compacts the log. No client is served meanwhile.
func (e *Engine) Snapshot() error { return e.snapshots.TakeNow() }

func (e *Engine) readClock() { e.clock.Read(e.gate.TakesWrites()) }
