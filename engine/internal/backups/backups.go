// Package backups serves BACKUP, by which a client copies a snapshot and its segment files, a part at a time.
package backups

import (
	"cmp"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/engine/internal/snapshots"
	"github.com/millrace-mq/millrace/engine/internal/storage/store"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Parts is what a Manager works with.
type Parts struct {
	Settings  *settings.Values
	Store     *store.Store
	Snapshots *snapshots.Manager
	Role      *role.State
	Sessions  *sessions.Registry
	Clock     *timekeeping.Clock
	Logger    *slog.Logger
	// Wake is called from other goroutines when Step has work.
	Wake func()
}

// Manager holds the backups that are under way, at most one for each session.
type Manager struct {
	parts   Parts
	running map[*sessions.Session]*backup
	readers sync.WaitGroup
}

type backup struct {
	*reader
	idleSince time.Duration // when the last part was handed over
}

// New returns a manager without backups. It must be closed.
func New(p Parts) *Manager { return &Manager{parts: p, running: map[*sessions.Session]*backup{}} }

// Module returns BACKUP.
func (m *Manager) Module() command.Module {
	const flags = command.Admin | command.NoScript | command.NoMulti
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "backup", Arity: -2, Summary: "Sends a copy of the data, for `millrace backup`.", Subcommands: []command.Spec{
			{Name: "start", Arity: 2, Flags: flags, Run: m.start,
				Summary: "Takes a snapshot, opens it and its segment files for this connection, and returns about how many bytes they have."},
			{Name: "read", Arity: 2, Flags: flags, Run: m.read, Summary: "Returns the next part of the copy, or null after the last."},
		}},
	}}
}

func (m *Manager) start(c *command.Call) error {
	p := &m.parts
	if user := c.Session.User; user != nil && !user.MayAccessAll(command.Reads) {
		return command.Error("NOPERM a backup needs the right to read every key")
	}
	if err := cmp.Or(p.Role.RefuseReads, p.Role.RefuseBackup); err != nil {
		return err
	}
	s := p.Sessions.Current()
	m.End(s)
	r := newReader(p.Store, p.Wake)
	m.running[s] = &backup{reader: r}
	saved := p.Snapshots.AwaitErased()
	m.readers.Go(func() { r.run(saved) })
	s.WaitsFor = sessions.Backup
	return nil
}

func (m *Manager) read(*command.Call) error {
	s := m.parts.Sessions.Current()
	if m.running[s] == nil {
		return command.Error("ERR this connection has no backup under way, or has left it idle for repl-timeout: send BACKUP START")
	}
	s.WaitsFor = sessions.Backup
	return nil
}

// Step answers those whose next part is ready. It gives up on those who have stopped asking, since the files that they hold open would fill the disk.
func (m *Manager) Step() {
	for s, b := range m.running {
		switch {
		case m.timeLeft(s, b) <= 0:
			m.parts.Logger.Warn("ending a backup that has been idle for repl-timeout", "client", s.Addr)
			m.End(s)
		case s.WaitsFor == sessions.Backup && len(b.parts) > 0:
			b.idleSince = m.parts.Clock.Elapsed()
			m.answer(s, <-b.parts)
		}
	}
}

func (m *Manager) answer(s *sessions.Session, next part) {
	m.parts.Sessions.Resume(s, func() {
		switch {
		case errors.Is(next.err, io.EOF):
			s.Out.Null()
		case next.err != nil:
			m.parts.Sessions.ReplyError(s, next.err)
		case next.data == nil:
			s.Out.Int64(next.size)
		default:
			s.Out.Bulk(next.data)
		}
	})
	if next.err != nil {
		m.End(s)
	}
}

// timeLeft returns how much longer a session may wait before it asks for the next part.
func (m *Manager) timeLeft(s *sessions.Session, b *backup) time.Duration {
	if s.WaitsFor == sessions.Backup {
		return clock.Forever
	}
	return m.parts.Settings.ReplTimeout - (m.parts.Clock.Elapsed() - b.idleSince)
}

// Sleep returns how soon a backup may have to be given up.
func (m *Manager) Sleep() time.Duration {
	sleep := clock.Forever
	for s, b := range m.running {
		sleep = min(sleep, m.timeLeft(s, b))
	}
	return sleep
}

// End stops a session's backup, if it has one.
func (m *Manager) End(s *sessions.Session) {
	if b := m.running[s]; b != nil {
		close(b.stop)
		delete(m.running, s)
	}
}

// Close ends all backups, and waits for their goroutines.
func (m *Manager) Close() {
	for s := range m.running {
		m.End(s)
	}
	m.readers.Wait()
}
