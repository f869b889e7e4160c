package shard

import (
	"errors"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// keptArgs is the longest slice of arguments that is kept for the next command.
const keptArgs = 4096

// executeBuffered is execute for the input that a client has kept from earlier reads.
func (s *Shard) executeBuffered(c *client, b *turnBuffers) {
	if c.phase >= closing {
		return
	}
	done := s.execute(c, c.input[c.executed:], b)
	c.executed += done
	if c.unexecuted() > 0 {
		return
	}
	c.input = c.input[:0]
	c.executed = 0
	if cap(c.input) > keptBytes {
		c.discardInput()
	}
}

// execute runs commands from the start of input for as long as the client may go on, and returns how many
// bytes they took. Their replies stay in the session: nothing is sent before commitAndReply.
func (s *Shard) execute(c *client, input []byte, b *turnBuffers) (done int) {
	s.refresh()
	if c.phase >= closing {
		return 0
	}
	if s.barredByProtectedMode(c) {
		s.closeWithError(c, ProtectedModeRefusal)
		return 0
	}
	if c.overflow && !isPeerCommand(input) {
		s.stats.rejected++
		s.closeWithError(c, errMaxClients)
		return 0
	}
	session := c.session
	session.Out.Limit = int(s.outputLimit(c).HardBytes)
	s.running = c
	done, needsInput := s.runCommands(c, input, b)
	s.endRun(c)
	if c.phase == draining && (needsInput || session.Blocked()) {
		s.closeAfterReply(c)
	}
	if session.Out.Len() > 0 || session.Out.Overflowed() {
		s.queueFresh(c)
	}
	return done
}

// runCommands also reports whether it has stopped for want of a whole command.
func (s *Shard) runCommands(c *client, input []byte, b *turnBuffers) (done int, needsInput bool) {
	limits := s.requestLimits(c)
	for !needsInput && c.awaitsCommand() && !c.backedUp() && !s.stop.endsCommands() {
		if done >= readBytes {
			s.queueRunnable(c)
			break
		}
		args, size, err := c.parser.Next(input[done:], b.args[:0], &limits)
		needsInput = size == 0
		if err != nil {
			s.protocolError(c, err)
		} else if !needsInput && len(args) > 0 {
			s.stats.commands++
			s.engine.Execute(c.session, args)
			if c.overflow {
				s.closeAfterReply(c)
			}
			last := c.session.Last
			mayHaveChangedUser := limits.Unauthenticated || last != nil && last.Flags.Has(changesUser)
			if mayHaveChangedUser {
				limits = s.requestLimits(c)
			}
		}
		done += size
		clear(args)
		if cap(args) <= keptArgs {
			b.args = args
		}
	}
	return done, needsInput
}

// awaitsCommand reports whether the client's last command has ended, and its connection takes more.
func (c *client) awaitsCommand() bool { return c.phase < closing && !c.session.Waiting() }

// endRun follows a client's commands. If one of them has closed the connection, its session can now be reset.
func (s *Shard) endRun(c *client) {
	s.running = nil
	if c.phase == closing {
		s.engine.Reset(c.session)
	}
}

// executePostponed runs a command that CLIENT PAUSE has put off. The engine calls it when the pause ends.
func (s *Shard) executePostponed(session *engine.Session, args [][]byte) {
	c := s.clients[session.ID]
	s.running = c
	s.engine.Execute(session, args)
	s.endRun(c)
	s.sessionReady(c)
}

func (s *Shard) protocolError(c *client, err error) {
	if !errors.Is(err, resp.ErrHTTP) {
		s.log.Debug("disconnecting a client", "client", c.session.Addr, "error", err)
		s.closeWithError(c, "ERR "+err.Error())
		return
	}
	s.stats.httpRequests++
	if s.stats.httpRequests == 1 {
		s.log.Warn("dropping HTTP requests to the Redis port: a web page may be trying to reach the broker", "client", c.session.Addr)
	}
	s.closeAfterReply(c)
}
