package shard

import (
	"net"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/replication"
)

// link makes a client stand for a connection that replication serves. Such a client can only be listed and killed.
type link struct {
	toPrimary  bool
	disconnect func()
}

func (s *Shard) startReplication() (*replication.Node, error) {
	return replication.NewNode(replication.Host{
		Engine: s.engine, Settings: s.settings, Logger: s.log,
		Do: s.Do, Wake: s.poller.Wake, HandOff: s.handOff, ListAsClient: s.trackLink, DropBlocked: s.dropBlocked,
		Dial: s.options.Dial, Clients: stepDown{s},
	})
}

// handOff takes the caller's connection out of the loop once its command has ended, and passes it to take on a new goroutine.
// The handler writes no reply. The client must have waited for all earlier replies, and must wait for this one.
func (s *Shard) handOff(call *command.Call, take func(net.Conn)) error {
	c := s.caller(call)
	if c == nil || c.unsent() > 0 || s.inScript {
		return command.Errorf("ERR %s must be sent alone", call.Spec.FullName)
	}
	c.handOffTo = take
	s.closeAfterReply(c)
	return nil
}

// trackLink shows a link in CLIENT LIST until forget is called. replica is nil for the link to a primary.
func (s *Shard) trackLink(conn net.Conn, replica *command.Session, disconnect func()) (forget func()) {
	c := &client{
		session: s.engine.Connect(func() {}), link: &link{toPrimary: replica == nil, disconnect: disconnect},
		localAddr: conn.LocalAddr().String(), connected: s.now, lastActive: s.now,
	}
	if replica != nil {
		c.session.Session = *replica
	} else {
		c.session.Addr = conn.RemoteAddr().String()
	}
	s.links[c.session.ID] = c
	return func() { delete(s.links, c.session.ID) }
}

// dropBlocked closes the clients that are waiting, when the node becomes a replica.
func (s *Shard) dropBlocked() {
	for _, c := range s.clients {
		if c.session.Waiting() {
			s.closeWithError(c, "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
		}
	}
}

func (s *Shard) role() string {
	if s.replication.IsPrimary() {
		return "master"
	}
	return "replica"
}
