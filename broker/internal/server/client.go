package server

import (
	"crypto/tls"
	"net"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/wire"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const (
	errMaxClients = "ERR max number of clients reached"
	errProtected  = "DENIED Millrace is running in protected mode: the default user has no password, so only clients on " +
		"this machine are served. Set a password with requirepass, or, if the network is trusted, set protected-mode no"
)

// phase is how far a connection is from its end.
type phase uint8

const (
	open     phase = iota
	draining       // its input has ended; what has arrived is still executed
	closing        // nothing more is executed; its output is still sent
	closed
)

// client is one connection.
type client struct {
	conn    wire.Conn
	session *engine.Session
	phase   phase
	in      membership
	taker   func(net.Conn) // gets the connection in place of its closing

	link *link

	parser resp.Parser
	input  []byte // from taken on, it has arrived and not been executed
	taken  int

	backlog      []chunk // output that has left the session
	backlogBytes int
	overSoft     time.Time // since when it has been over the soft limit, or zero

	localAddr             string
	unix, noEvict         bool
	remote                net.IP // nil unless it came by TCP
	surplus               bool   // it is beyond maxclients, and stays only if it is a peer's
	known                 bool   // it has been authenticated at some time
	library, version      string
	connected, lastActive time.Time
}

func (s *Server) admit(conn net.Conn) {
	localAddr := conn.LocalAddr().String()
	remote, isTCP := conn.RemoteAddr().(*net.TCPAddr)
	addr := localAddr + ":0"
	if isTCP {
		addr = remote.String()
		s.keepAlive(conn)
	} else {
		localAddr = addr
	}
	c, err := s.adopt(conn, addr)
	if err != nil {
		s.log.Warn("cannot serve a connection", "client", addr, "error", err)
		return
	}
	c.localAddr, c.unix = localAddr, !isTCP
	if isTCP {
		c.remote = remote.IP
	}
	switch {
	case len(s.clients) > s.settings.MaxClients && len(s.settings.Group) > 0:
		s.hearOut(c)
	case len(s.clients) > s.settings.MaxClients:
		s.turnAway(c, errMaxClients)
	case s.barred(c):
		s.turnAway(c, errProtected)
	default:
		s.counts.connections++
		c.known = s.users.Open()
	}
}

// protects reports whether protected mode keeps out a client at that address.
func (s *Server) protects(remote net.IP) bool {
	return s.settings.ProtectedMode && s.users.Open() && !remote.IsLoopback()
}

// barred can turn true after a client has connected, if the password goes before the client has given it.
func (s *Server) barred(c *client) bool { return !c.known && c.remote != nil && s.protects(c.remote) }

func (s *Server) adopt(conn net.Conn, addr string) (_ *client, err error) {
	c := &client{connected: s.now, lastActive: s.now}
	if c.conn, err = s.poller.Adopt(conn, c); err != nil {
		return nil, err
	}
	c.session = s.engine.Connect(func() { s.noticed(c) })
	c.session.Addr, c.session.User = addr, s.users.Newcomer()
	s.clients[c.session.ID] = c
	return c, nil
}

func (s *Server) turnAway(c *client, reason string) {
	s.counts.rejected++
	c.session.Out.Error(reason)
	_, _ = c.conn.Write(c.session.Out.Bytes())
	s.drop(c)
}

func (s *Server) keepAlive(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok && s.settings.TCPKeepAlive > 0 {
		idle := s.settings.TCPKeepAlive
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: idle, Interval: max(idle/3, time.Second), Count: 3})
	}
}

// caller returns the client that a call comes from.
func (s *Server) caller(call *command.Call) *client { return s.clients[call.Session.ID] }

// noticed is how the engine says that a session has output, or may go on.
func (s *Server) noticed(c *client) {
	s.written.add(c, &c.in.written)
	if c.unread() > 0 || c.phase == draining {
		s.runnable.add(c, &c.in.runnable)
	}
}

// finish executes nothing more for a client, and closes the connection once its output has gone.
func (s *Server) finish(c *client) {
	if c.phase >= closing {
		return
	}
	c.phase = closing
	c.conn.StopReading()
	if c != s.running {
		s.engine.Reset(c.session)
	}
	s.written.add(c, &c.in.written)
}

// drop closes a connection at once. It must not be that of the command which is running.
func (s *Server) drop(c *client) {
	if c.phase == closed {
		return
	}
	c.phase = closed
	s.release(c)
	s.engine.Reset(c.session)
	c.session.Out.Swap(nil)
	c.input, c.taken, c.backlog, c.backlogBytes = nil, 0, nil, 0
	delete(s.clients, c.session.ID)
}

// kill ends a connection for a command: if it is the caller's own, after the reply.
func (s *Server) kill(c *client) {
	switch {
	case c.link != nil:
		c.link.sever()
		delete(s.links, c.session.ID)
	case c == s.running:
		s.finish(c)
	default:
		s.drop(c)
	}
}

func (c *client) mayIdleOut() bool {
	return !c.session.Waiting() && !c.session.Subscribed() && !c.session.Status().Monitoring
}

// shrink lets buffers go that are empty and not small.
func (c *client) shrink() {
	const smallBytes = 1024
	if len(c.input) == 0 {
		c.input = nil
	}
	if out := &c.session.Out; out.Len() == 0 && cap(out.Bytes()) > smallBytes {
		out.Swap(nil)
	}
}
