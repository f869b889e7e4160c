package shard

import (
	"net"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/wire"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// phase is how far a connection is from its end. It only moves forward.
type phase uint8

const (
	open     phase = iota
	draining       // its input has ended; what has arrived is still executed
	closing        // nothing more is executed; its output is still sent
	closed
)

// client is one connection.
type client struct {
	conn    wire.Conn // nil for a link
	session *engine.Session
	phase   phase
	queued  queueMembership

	link      *link          // set if this only stands for a connection that replication serves
	handOffTo func(net.Conn) // if set, it gets the connection when the client is dropped

	parser   resp.Parser
	input    []byte
	executed int // input[executed:] has arrived and has not been executed

	// backlog is the output that has left the session and has not been written, in order. It waits
	// for its watermark, or for the client to read. See outputState for what may be written when.
	backlog            []chunk
	backlogBytes       int
	overSoftLimitSince time.Time // zero while it is within the soft output limit

	localAddr             string
	remoteIP              net.IP // nil unless it came by TCP
	unix, noEvict         bool
	overflow              bool // it is beyond maxclients, and may run one command, which must be a peer's
	everAuthenticated     bool
	library, version      string // from CLIENT SETINFO
	connected, lastActive time.Time
}

// caller returns the client that a call comes from.
func (s *Shard) caller(call *command.Call) *client { return s.clients[call.Session.ID] }

// sessionReady is called by the engine when, outside its own command, a session gets output or stops waiting.
func (s *Shard) sessionReady(c *client) {
	s.queueFresh(c)
	if c.unexecuted() > 0 || c.phase == draining {
		s.queueRunnable(c)
	}
}

// closeAfterReply executes nothing more for a client, and closes the connection once its output has been sent.
func (s *Shard) closeAfterReply(c *client) {
	if c.phase >= closing {
		return
	}
	c.phase = closing
	c.conn.StopReading()
	if c != s.running { // A session cannot be reset during its own command; endRun does it afterwards.
		s.engine.Reset(c.session)
	}
	s.queueFresh(c)
}

// closeWithError is closeAfterReply with an error as the last reply.
func (s *Shard) closeWithError(c *client, reply string) {
	c.session.Out.Error(reply)
	s.closeAfterReply(c)
}

// drop closes a connection at once, and discards its output. c must not be the client whose command is running.
func (s *Shard) drop(c *client) {
	if c.phase == closed {
		return
	}
	c.phase = closed
	if c.handOffTo != nil {
		c.conn.Detach(c.handOffTo)
	} else {
		c.conn.Close()
	}
	s.engine.Reset(c.session)
	c.session.Out.Swap(nil)
	c.discardInput()
	c.backlog = nil
	c.backlogBytes = 0
	delete(s.clients, c.session.ID)
	s.options.Clients.Add(-1)
}

// kill ends a connection for CLIENT KILL or an ACL change. The caller's own is closed after its reply.
func (s *Shard) kill(c *client) {
	switch {
	case c.link != nil:
		c.link.disconnect()
		delete(s.links, c.session.ID)
	case c == s.running:
		s.closeAfterReply(c)
	default:
		s.drop(c)
	}
}
