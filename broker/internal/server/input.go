package server

import (
	"errors"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const (
	// readBytes is about how much of one client's input a turn reads and executes, so that none starves the rest.
	readBytes = 64 << 10
	// keptBytes is the largest empty buffer that a client keeps.
	keptBytes = 256 << 10
	keptArgs  = 4096

	// What a client may send before it has authenticated.
	strangerArguments  = 10
	strangerBulkBytes  = 16 << 10
	strangerInputBytes = 256 << 10
)

func (c *client) unread() int { return len(c.input) - c.taken }

// receive reads from a client and executes what is complete. Input is read even while
// nothing can be executed: a client may send a whole pipeline before it reads a reply.
func (s *Server) receive(c *client, hungUp bool, t *scratch) {
	if c.phase != open {
		return
	}
	n, err := c.conn.Read(t.input[:])
	s.counts.inputBytes += int64(n)
	switch {
	case err != nil:
		c.phase = draining
		c.conn.StopReading()
		s.executeBuffered(c, t)
	case n == 0:
		return
	case c.unread() == 0:
		// The usual case copies nothing.
		done := s.execute(c, t.input[:n], t)
		c.keep(t.input[done:n])
	default:
		c.keep(t.input[:n])
		s.executeBuffered(c, t)
	}
	c.lastActive = s.now
	if hungUp && c.session.Blocked() {
		s.finish(c)
	}
	s.limitInput(c)
}

func (c *client) keep(arrived []byte) {
	if len(arrived) == 0 || c.phase >= closing {
		return
	}
	if need := c.unread() + len(arrived); len(c.input)+len(arrived) > cap(c.input) {
		// With half of the buffer free after each move, the copying stays linear.
		room := c.input[:0]
		if need > cap(room)/2 {
			room = make([]byte, 0, 2*need)
		}
		c.input, c.taken = append(room, c.input[c.taken:]...), 0
	}
	c.input = append(c.input, arrived...)
}

func (s *Server) limitInput(c *client) {
	limit := s.settings.ClientQueryBufferLimit
	if c.unread() > strangerInputBytes && !s.users.Authenticated(&c.session.Session) {
		limit = strangerInputBytes
	}
	if int64(c.unread()) > limit && c.phase < closing {
		s.counts.inputLimitHits++
		s.log.Warn("disconnecting a client that is over client-query-buffer-limit", "client", c.session.Addr)
		s.refuse(c, "the input that waits to be executed is above client-query-buffer-limit")
		c.input, c.taken = nil, 0
	}
}

func (s *Server) refuse(c *client, cause string) {
	c.session.Out.Error("ERR " + cause)
	s.finish(c)
}

// resume goes on with a client that had to stop although it had input.
func (s *Server) resume(c *client, t *scratch) {
	c.in.runnable = false
	s.executeBuffered(c, t)
}

func (s *Server) executeBuffered(c *client, t *scratch) {
	if c.phase >= closing {
		return
	}
	if c.taken += s.execute(c, c.input[c.taken:], t); c.unread() > 0 {
		return
	}
	if c.input, c.taken = c.input[:0], 0; cap(c.input) > keptBytes {
		c.input = nil
	}
}

// execute runs commands from the start of in while the client may go on, and returns how many bytes they took.
func (s *Server) execute(c *client, in []byte, t *scratch) (done int) {
	if c.phase < closing && s.barred(c) {
		c.session.Out.Error(errProtected)
		s.finish(c)
		return 0
	}
	if c.surplus && c.phase < closing && !opensLink(in) {
		s.counts.rejected++
		c.session.Out.Error(errMaxClients)
		s.finish(c)
		return 0
	}
	session, limits := c.session, s.requestLimits(c)
	session.Out.Limit = int(s.outputLimit(c).HardBytes)
	s.running = c
	starved := false
	for !starved && c.phase < closing && !session.Waiting() && !c.backedUp() && !s.ending.asked && !s.ending.abandoned {
		if done >= readBytes {
			s.runnable.add(c, &c.in.runnable)
			break
		}
		args, size, err := c.parser.Next(in[done:], t.args[:0], &limits)
		if starved = size == 0; err != nil {
			s.protocolError(c, err)
		} else if !starved && len(args) > 0 {
			s.counts.commands++
			if s.engine.Execute(session, args); c.surplus {
				s.finish(c) // It was heard out for this one command.
			}
			// Only such a command can change who the client is.
			if limits.Unauthenticated || session.Last != nil && session.Last.Flags.Has(changesUser) {
				limits = s.requestLimits(c)
			}
		}
		done += size
		if clear(args); cap(args) <= keptArgs {
			t.args = args
		}
	}
	s.running = nil
	if c.phase == closing {
		s.engine.Reset(session) // It could not be done under the client's own command.
	} else if c.phase == draining && (starved || session.Blocked()) {
		s.finish(c)
	}
	if session.Out.Len() > 0 || session.Out.Overflowed() {
		s.written.add(c, &c.in.written)
	}
	return done
}

// executePostponed runs a command that a pause has put off.
func (s *Server) executePostponed(session *engine.Session, args [][]byte) {
	c := s.clients[session.ID]
	s.running = c
	s.engine.Execute(session, args)
	if s.running = nil; c.phase == closing {
		s.engine.Reset(session)
	}
	s.noticed(c)
}

func (s *Server) requestLimits(c *client) resp.Limits {
	if !s.users.Authenticated(&c.session.Session) {
		return resp.Limits{Arguments: strangerArguments, BulkBytes: strangerBulkBytes, Unauthenticated: true}
	}
	c.known = true
	return resp.Limits{Arguments: s.settings.ProtoMaxArguments, BulkBytes: s.settings.ProtoMaxBulkLen}
}

func (s *Server) protocolError(c *client, err error) {
	if !errors.Is(err, resp.ErrHTTP) {
		s.log.Debug("disconnecting a client", "client", c.session.Addr, "error", err)
		s.refuse(c, err.Error())
		return
	}
	if s.counts.httpRequests++; s.counts.httpRequests == 1 {
		s.log.Warn("dropping HTTP requests to the Redis port: a web page may be trying to reach the broker", "client", c.session.Addr)
	}
	s.finish(c)
}
