package server

import (
	"fmt"

	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/broker/internal/wire"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// ownFiles are kept for the data directory, and for links to other nodes and to NATS.
const ownFiles = 128

func (s *Server) clientRoom() int {
	return max(process.FileLimit()-ownFiles-peerPlaces-wire.MaxLingering-listeners.Files(s.settings), 1)
}

// fitMaxClients keeps clients from using up the descriptors that the log needs.
func (s *Server) fitMaxClients() {
	if room := s.clientRoom(); s.settings.MaxClients > room {
		s.log.Warn("maxclients is lowered to fit the limit on open files; ulimit -n raises that", "from", s.settings.MaxClients, "to", room)
		s.settings.MaxClients = room
	}
}

// reconfigure is the part of CONFIG SET that can fail. What cannot be undone comes last.
func (s *Server) reconfigure(next *settings.Values) (err error) {
	if room := s.clientRoom(); next.MaxClients > room {
		return fmt.Errorf("the limit on open files leaves room for %d clients", room)
	}
	commitTLS := func() {}
	if s.credentials != nil {
		if commitTLS, err = s.credentials.Prepare(next); err != nil {
			return err
		}
	}
	if err := s.replication.Reconfigure(next); err != nil {
		return err
	}
	if err := s.engine.Reconfigure(next); err != nil {
		return err
	}
	commitTLS()
	s.options.Level.Set(next.LogLevel.Level())
	if next.RequirePass != s.settings.RequirePass {
		s.users.SetPassword(next.RequirePass)
	}
	return nil
}
