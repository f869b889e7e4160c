// Package execution runs commands, one at a time. Their handlers change the keyspace, which adds the effects to the open record.
//
// Each origin of work has a file: client.go, transaction.go, script.go, retry.go, timers.go and replay.go.
// Each of those asks the gate, and then runs a handler: through call.go, except for replay.go.
package execution

import (
	"log/slog"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/commit"
	"github.com/millrace-mq/millrace/engine/internal/execution/unit"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/storage/coldreads"
	"github.com/millrace-mq/millrace/engine/internal/storage/room"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Parts is what an Executor works with.
type Parts struct {
	Settings *settings.Values
	Table    *command.Table
	Space    *keyspace.Keyspace
	Sessions *sessions.Registry
	Gate     *gate.Gate
	Pipeline *commit.Pipeline
	Attempts *coldreads.Attempts
	Room     *room.Tracker
	Role     *role.State
	Clock    *timekeeping.Clock
	Stats    *stats.Recorder
	Rand     *rand.Rand
	Logger   *slog.Logger
	// ServeBusy lets the loop serve other clients from within an overdue script. It returns true to give the script up.
	ServeBusy func() (stop bool)
}

// Executor holds the state of the command that is running.
type Executor struct {
	parts Parts
	stack stack
	unit  *unit.Unit

	// roomKept means that the gate has found room in the log for the client's command, so that a script's further writes need not ask.
	roomKept bool
	// scriptOverdue means that the loop is serving other clients from within a script.
	scriptOverdue bool
	// previous is the session whose command has just ended, if the loop has done nothing else since.
	previous *sessions.Session
	// internal is the session of work that no client has asked for. Its replies are dropped.
	internal sessions.Session
}

// New returns an executor that is running nothing.
func New(p Parts) *Executor {
	x := &Executor{parts: p, unit: unit.New(p.Space, &p.Sessions.Hub)}
	x.stack.space = p.Space
	x.stack.blank = command.Call{Rand: p.Rand, Settings: p.Settings, Logger: p.Logger, Host: &host{
		settings: p.Settings, space: p.Space, sessions: p.Sessions, gate: p.Gate, clock: p.Clock, stack: &x.stack,
	}}
	return x
}

// Nested reports whether the running command is within a transaction or a script, where it may not wait.
func (x *Executor) Nested() bool { return x.stack.nested() }
