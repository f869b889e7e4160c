package shard

import (
	"bytes"
	"crypto/tls"
	"net"
	"slices"
	"time"
)

const (
	errMaxClients = "ERR max number of clients reached"
	// ProtectedModeRefusal is what a client on another machine is told in protected mode.
	ProtectedModeRefusal = "DENIED Millrace is running in protected mode: the default user has no password, so only clients on " +
		"this machine are served. Set a password with requirepass, or, if the network is trusted, set protected-mode no"

	// maxOverflow is how many connections beyond maxclients a member of a Raft group keeps
	// until it has seen their first command, so that clients cannot lock its peers out.
	maxOverflow = 64
)

// admitAccepted makes clients of the connections that the listeners have accepted.
func (s *Shard) admitAccepted() {
	for range len(s.listeners.Accepted) {
		s.admit(<-s.listeners.Accepted)
	}
}

func (s *Shard) admit(conn net.Conn) {
	localAddr := conn.LocalAddr().String()
	remote, isTCP := conn.RemoteAddr().(*net.TCPAddr)
	var addr string
	if isTCP {
		addr = remote.String()
		s.setKeepAlive(conn)
	} else { // As in Redis, both ends of a Unix socket are shown as path:0.
		localAddr += ":0"
		addr = localAddr
	}
	c, err := s.addClient(conn, addr)
	if err != nil {
		s.log.Warn("cannot serve a connection", "client", addr, "error", err)
		return
	}
	c.localAddr = localAddr
	c.unix = !isTCP
	if isTCP {
		c.remoteIP = remote.IP
	}
	full := s.options.Clients.Load() > int64(s.settings.MaxClients)
	switch {
	case full && len(s.settings.Group) > 0:
		s.addOverflow(c)
	case full:
		s.reject(c, errMaxClients)
	case s.barredByProtectedMode(c):
		s.reject(c, ProtectedModeRefusal)
	default:
		s.stats.connections++
		c.everAuthenticated = s.users.Open()
	}
}

// addClient gives a connection a session, and a place in the poller. drop undoes it.
func (s *Shard) addClient(conn net.Conn, addr string) (_ *client, err error) {
	c := &client{connected: s.now, lastActive: s.now}
	c.conn, err = s.poller.Adopt(conn, c)
	if err != nil {
		return nil, err
	}
	c.session = s.engine.Connect(func() { s.sessionReady(c) })
	c.session.Addr = addr
	c.session.User = s.users.InitialUser()
	s.clients[c.session.ID] = c
	s.options.Clients.Add(1)
	return c, nil
}

// reject closes the connection of a client that has run no command. Its error reveals no data, so it is written at once.
func (s *Shard) reject(c *client, reason string) {
	s.stats.rejected++
	c.session.Out.Error(reason)
	_, _ = c.conn.Write(c.session.Out.Bytes())
	s.drop(c)
}

func (s *Shard) setKeepAlive(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok && s.settings.TCPKeepAlive > 0 {
		idle := s.settings.TCPKeepAlive
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: idle, Interval: max(idle/3, time.Second), Count: 3})
	}
}

// barredByProtectedMode can become true after a client has connected, if the password is removed before the client has given it.
func (s *Shard) barredByProtectedMode(c *client) bool {
	if c.everAuthenticated || c.remoteIP == nil {
		return false
	}
	return s.settings.ProtectedMode && s.users.Open() && !c.remoteIP.IsLoopback()
}

// addOverflow keeps a connection beyond maxclients in case it is a peer's.
// A peer sends its command at once, so if there is no room, the oldest connection is rejected.
func (s *Shard) addOverflow(c *client) {
	s.overflow = slices.DeleteFunc(s.overflow, func(other *client) bool { return other.phase >= closing || other == s.running })
	if len(s.overflow) == maxOverflow {
		s.reject(s.overflow[0], errMaxClients)
		s.overflow = slices.Delete(s.overflow, 0, 1)
	}
	c.overflow = true
	s.overflow = append(s.overflow, c)
}

// isPeerCommand reports whether input begins with one of the commands by which members of a Raft group connect.
func isPeerCommand(input []byte) bool {
	return bytes.HasPrefix(input, []byte("GROUP LINK ")) || bytes.HasPrefix(input, []byte("GROUP VOUCH "))
}
