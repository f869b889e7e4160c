package server

import (
	"net"

	"github.com/millrace-mq/millrace/broker/internal/tlsport"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/replication"
)

// link is what makes a client stand for a connection that replication serves. Such a client is only listed and killed.
type link struct {
	toPrimary bool
	sever     func()
}

func (s *Server) openReplication() (err error) {
	s.links = map[int64]*client{}
	if s.options.Dial == nil {
		s.options.Dial = tlsport.Dial
	}
	s.replication, err = replication.NewNode(replication.Host{
		Engine: s.engine, Settings: s.settings, Logger: s.log,
		Do: s.Do, Wake: s.poller.Wake, HandOff: s.handOff, Track: s.track, DropBlocked: s.dropBlocked,
		Dial: s.options.Dial, Clients: deposal{s},
	})
	return err
}

func (s *Server) track(conn net.Conn, replica *command.Session, sever func()) (forget func()) {
	c := &client{
		session: s.engine.Connect(func() {}), link: &link{replica == nil, sever},
		localAddr: conn.LocalAddr().String(), connected: s.now, lastActive: s.now,
	}
	if c.session.Addr = conn.RemoteAddr().String(); replica != nil {
		c.session.Session = *replica
	}
	s.links[c.session.ID] = c
	return func() { delete(s.links, c.session.ID) }
}

func (s *Server) dropBlocked() {
	for _, c := range s.clients {
		if c.session.Waiting() {
			c.session.Out.Error("UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
			s.finish(c)
		}
	}
}

func (s *Server) role() string {
	if s.replication.IsPrimary() {
		return "master"
	}
	return "replica"
}
