package snapshots

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// Module returns SAVE and its kin.
func (m *Manager) Module() command.Module {
	const flags = command.Admin | command.NoScript
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "save", Arity: 1, Flags: flags | command.NoMulti, Run: m.save,
			Summary: "Takes a snapshot and replies when it is durable. Other clients are served meanwhile."},
		{Name: "bgsave", Arity: -1, Flags: flags, Run: m.bgsave, Syntax: "[SCHEDULE]", Summary: "Starts a snapshot."},
		{Name: "bgrewriteaof", Arity: 1, Flags: flags, Run: m.bgrewriteaof, Summary: "Starts a snapshot, which compacts the log."},
		{Name: "lastsave", Arity: 1, Flags: command.Fast, Categories: command.CatAdmin | command.CatDangerous, Run: m.lastsave,
			Summary: "Returns the Unix second of the last snapshot, or of the start."},
	}}
}

func (m *Manager) save(*command.Call) error {
	if err := m.parts.Role.RefuseReads; err != nil { // The data may then be far behind the node's own log.
		return err
	}
	s := m.parts.Sessions.Current()
	s.WaitsFor = sessions.Snapshot
	m.next = append(m.next, s)
	m.Request()
	return nil
}

func (m *Manager) bgsave(c *command.Call) error {
	schedule := len(c.Args) == 2 && command.Is(c.Args[1], "schedule")
	switch {
	case len(c.Args) > 1 && !schedule:
		return command.ErrSyntax
	case !m.active():
		c.Reply.Status("Background saving started")
	case schedule:
		c.Reply.Status("Background saving scheduled")
	default:
		return command.Error("ERR Background save already in progress")
	}
	m.Request()
	return nil
}

func (m *Manager) bgrewriteaof(c *command.Call) error {
	if m.active() {
		c.Reply.Status("Background append only file rewriting scheduled")
	} else {
		c.Reply.Status("Background append only file rewriting started")
	}
	m.Request()
	return nil
}

func (m *Manager) lastsave(c *command.Call) error {
	c.Reply.Int64(m.lastUnixMilli / 1000)
	return nil
}

// Status describes an engine's snapshots.
type Status struct {
	Active         bool // one is wanted or running
	Queued         bool // another is wanted after the running one
	UnsavedChanges int64
	Count          int64 // of those that have succeeded
	LastUnixMilli  int64 // when the last of them ended, or the engine started
	LastFailed     bool
	// LastSeconds and CurrentSeconds are how long the last one took, and the running one has taken. Each is -1 if there is none.
	LastSeconds, CurrentSeconds int64
}

// Status returns the figures for INFO.
func (m *Manager) Status() Status {
	s := Status{
		Active: m.active(), Queued: m.wanted && m.job != nil, UnsavedChanges: m.schedule.unsavedChanges(),
		Count: m.count, LastUnixMilli: m.lastUnixMilli, LastFailed: m.schedule.lastErr != nil, LastSeconds: -1, CurrentSeconds: -1,
	}
	if m.count > 0 {
		s.LastSeconds = int64(m.lastTook / time.Second)
	}
	if m.job != nil {
		s.CurrentSeconds = int64((m.parts.Clock.Elapsed() - m.startedAt) / time.Second)
	}
	return s
}
