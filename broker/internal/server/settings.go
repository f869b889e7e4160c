package server

import (
	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Settings returns the settings in force, which must not be changed. It takes no lock, and a loop may call it too.
// Its ReplicaOf is that of the start, since REPLICAOF changes only a shard's own copy.
func (s *Server) Settings() *settings.Values { return s.published.Load() }

// publishPorts replaces each port of "auto" by the one that was bound, and an HTTP port that was taken by 0.
func (s *Server) publishPorts() {
	next := *s.Settings()
	next.Port, next.TLSPort = s.shard.Ports()
	next.HTTPPort = s.http.Port()
	s.published.Store(&next)
}

// configModule returns the CONFIG command for the clients of one shard.
func (s *Server) configModule(caller *shard.Shard) command.Module {
	update := func(edit func(*settings.Values) error) error { return s.updateSettings(caller, edit) }
	resetStats := func() {
		caller.ResetStats()
		s.users.ResetRefusals()
	}
	return s.options.Config.Module(update, resetStats)
}

// updateSettings is CONFIG SET. It runs on the loop of the shard whose client has sent it. That shard takes the
// new settings at once, so the next command of the same transaction goes by them, and it may refuse them.
// Everything that can fail comes before anything that cannot be undone, so a refusal changes nothing.
func (s *Server) updateSettings(caller *shard.Shard, edit func(next *settings.Values) error) error {
	s.updating.Lock()
	defer s.updating.Unlock()
	old := s.Settings()
	next := new(*old)
	if err := edit(next); err != nil {
		return err
	}
	if err := checkMaxClients(next); err != nil {
		return err
	}
	commitTLS, err := s.prepareTLS(next)
	if err != nil {
		return err
	}
	if err := caller.Reconfigure(next); err != nil {
		return err
	}

	commitTLS()
	s.options.Level.Set(next.LogLevel.Level())
	s.published.Store(next)
	if next.RequirePass != old.RequirePass {
		s.users.SetRequirePass(next.RequirePass)
		caller.RefreshUsers()
	}
	return nil
}

func (s *Server) prepareTLS(next *settings.Values) (commit func(), err error) {
	if s.credentials == nil {
		return func() {}, nil
	}
	return s.credentials.Prepare(next)
}
