package shard

import "github.com/millrace-mq/millrace/internal/contracts/settings"

// refresh adopts the settings and users that the process has published. If there are no new ones, it costs two atomic loads.
//
// It runs at the start of each turn, and again between reading a client's input and executing it. So a command
// that was sent after the reply to a CONFIG SET or an ACL SETUSER goes by the change, whichever shard made it.
// An overdue script is still one command, so nothing is adopted until it ends.
func (s *Shard) refresh() {
	if s.inScript {
		return
	}
	if published := s.options.Settings(); published != s.adopted {
		s.adopt(published)
	}
	s.users.Refresh()
}

// adopt takes settings that were published without this shard's being asked. It may be unable to change its
// persistence, as a replica cannot turn its log off. That must not keep it from the other settings, such as protected-mode.
func (s *Shard) adopt(published *settings.Values) {
	s.adopted = published
	next := s.withOwnFields(published)
	err := s.apply(next)
	if err == nil {
		return
	}
	s.log.Error("a shard cannot change its persistence, and keeps its appendonly and appendfsync", "addr", s.Addr(), "error", err)
	next.AppendOnly = s.settings.AppendOnly
	next.AppendFsync = s.settings.AppendFsync
	if err := s.apply(next); err != nil {
		s.log.Error("a shard keeps all its earlier settings", "addr", s.Addr(), "error", err)
	}
}

// Reconfigure puts into effect, at once, the settings that the process is about to publish for this shard's CONFIG SET.
// After an error the shard's settings are as they were, and the process must not publish next.
func (s *Shard) Reconfigure(next *settings.Values) error {
	if err := s.apply(s.withOwnFields(next)); err != nil {
		return err
	}
	s.adopted = next
	return nil
}

// withOwnFields returns a copy of the process's settings, with the fields that are each shard's own.
func (s *Shard) withOwnFields(published *settings.Values) *settings.Values {
	next := *published
	next.Port = s.settings.Port
	next.TLSPort = s.settings.TLSPort
	next.ReplicaOf = s.settings.ReplicaOf // The replication node writes it, for REPLICAOF.
	return &next
}

// apply overwrites the private copy, once those who point at it have agreed. The engine is asked last, since what it does cannot be undone.
func (s *Shard) apply(next *settings.Values) error {
	if err := s.replication.Reconfigure(next); err != nil {
		return err
	}
	if err := s.engine.Reconfigure(next); err != nil {
		return err
	}
	*s.settings = *next
	return nil
}

// RefreshUsers adopts the published users at once. It is for a command of the process's that has changed them.
func (s *Shard) RefreshUsers() { s.users.Refresh() }
