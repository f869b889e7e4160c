package server

import (
	"bytes"
	"net"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// handOff takes the caller's connection out of the loop once its command has ended, and passes it to take on a new goroutine.
// The handler writes no reply. The client must have waited for all earlier replies, and must wait for this one.
func (s *Server) handOff(call *command.Call, take func(net.Conn)) error {
	c := s.caller(call)
	if c == nil || c.unsent() > 0 || s.inScript {
		return command.Errorf("ERR %s must be sent alone", call.Spec.FullName)
	}
	c.taker = take
	s.finish(c)
	return nil
}

func (s *Server) release(c *client) {
	if c.taker == nil {
		c.conn.Close()
	} else {
		c.conn.Detach(c.taker)
	}
}

// peerPlaces is how many connections beyond maxclients a group's member hears out, so that clients cannot keep its peers away.
const peerPlaces = 64

// hearOut gives a connection such a place. A peer speaks at once, so it is the oldest that makes way.
func (s *Server) hearOut(c *client) {
	s.surplus = slices.DeleteFunc(s.surplus, func(other *client) bool { return other.phase >= closing || other == s.running })
	if len(s.surplus) == peerPlaces {
		s.turnAway(s.surplus[0], errMaxClients)
		s.surplus = slices.Delete(s.surplus, 0, 1)
	}
	c.surplus, s.surplus = true, append(s.surplus, c)
}

func opensLink(input []byte) bool {
	return bytes.HasPrefix(input, []byte("GROUP LINK ")) || bytes.HasPrefix(input, []byte("GROUP VOUCH "))
}
