package server

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	// backedUpBytes is how much unsent output stops a client's commands until it has read some.
	backedUpBytes = 1 << 20
	// mergeBytes is the size up to which chunks are joined.
	mergeBytes = 64 << 10
	// sendBytes is about how much one client is sent in a turn.
	sendBytes = 1 << 20
	// strangerOutputBytes is how much unsent output disconnects a client that has never authenticated.
	strangerOutputBytes = 64 << 10
)

// chunk is output that may be sent once the engine has released its mark.
type chunk struct {
	bytes []byte
	mark  uint64
}

func (c *client) unsent() int { return c.backlogBytes + c.session.Out.Len() }

func (c *client) backedUp() bool { return c.unsent() >= backedUpBytes || c.session.Out.Overflowed() }

// flush commits what the turn has done, and sends all output that is released.
// This is the only way by which a reply that reveals data leaves the server.
func (s *Server) flush() (err error) {
	mark, before := s.engine.Commit(), s.released
	if s.released, err = s.engine.Released(); err != nil {
		return err
	}
	if s.released != before {
		s.announceRelease()
		s.held.drain(func(c *client) {
			c.in.held = false
			s.send(c)
		})
	}
	s.written.drain(func(c *client) {
		if c.in.written = false; s.inScript && s.hearsOfScript(c) {
			s.written.add(c, &c.in.written)
		} else {
			s.handOver(c, mark)
		}
	})
	return nil
}

// hearsOfScript reports whether a client's output may reveal what the running script has done.
func (s *Server) hearsOfScript(c *client) bool {
	return c == s.running || c.session.Subscribed() || c.session.Status().Monitoring
}

// handOver takes a session's output, and sends it if its mark is released.
func (s *Server) handOver(c *client, mark uint64) {
	if c.phase == closed || !s.withinOutputLimit(c) {
		return
	}
	out := &c.session.Out
	rest := out.Bytes()
	if len(rest) > 0 && len(rest) < backedUpBytes && len(c.backlog) == 0 && mark <= s.released {
		n, ok := s.write(c, rest)
		if !ok {
			return
		}
		rest = rest[n:]
	}
	if len(rest) > 0 && s.queue(c, chunk{rest, mark}) || cap(out.Bytes()) > keptBytes {
		out.Swap(nil)
	}
	out.Truncate(0)
	s.send(c)
}

// queue adds to the backlog, and reports whether it has kept the bytes instead of copying them.
func (s *Server) queue(c *client, next chunk) (kept bool) {
	c.backlogBytes += len(next.bytes)
	if len(next.bytes) >= mergeBytes {
		c.backlog = append(c.backlog, next)
		return true
	}
	// Joining must not make earlier bytes wait for a later mark.
	if n := len(c.backlog); n == 0 || len(c.backlog[n-1].bytes) >= mergeBytes || next.mark > max(c.backlog[n-1].mark, s.released) {
		c.backlog = append(c.backlog, chunk{mark: next.mark})
	}
	last := &c.backlog[len(c.backlog)-1]
	last.bytes = append(last.bytes, next.bytes...)
	return false
}

// send writes as much of the backlog as is released and as the connection takes.
func (s *Server) send(c *client) {
	for sent := 0; len(c.backlog) > 0; {
		first := &c.backlog[0]
		if first.mark > s.released {
			s.held.add(c, &c.in.held)
			break
		}
		if sent >= sendBytes {
			s.written.add(c, &c.in.written)
			break
		}
		piece := first.bytes[:min(len(first.bytes), sendBytes)]
		n, ok := s.write(c, piece)
		if !ok {
			return
		}
		wasBackedUp := c.backedUp()
		sent, c.backlogBytes, first.bytes = sent+n, c.backlogBytes-n, first.bytes[n:]
		if wasBackedUp && !c.backedUp() {
			s.runnable.add(c, &c.in.runnable)
		}
		if len(first.bytes) == 0 {
			*first, c.backlog = chunk{}, c.backlog[1:]
		}
		if n < len(piece) {
			break
		}
	}
	if c.phase == closing && c.unsent() == 0 {
		s.drop(c)
	}
}

// write drops the client if its connection has failed.
func (s *Server) write(c *client, bytes []byte) (n int, ok bool) {
	n, err := c.conn.Write(bytes)
	if err != nil {
		s.drop(c)
		return 0, false
	}
	if n > 0 {
		c.lastActive = s.now
		s.counts.outputBytes += int64(n)
	}
	return n, true
}

func (s *Server) outputLimit(c *client) *settings.OutputLimit {
	if c.session.Subscribed() {
		return &s.settings.PubSubOutputLimit
	}
	return &s.settings.NormalOutputLimit
}

// withinOutputLimit drops a client that is not.
func (s *Server) withinOutputLimit(c *client) bool {
	limit, unsent := s.outputLimit(c), int64(c.unsent())
	c.session.Out.Limit = int(limit.HardBytes)
	over := c.session.Out.Overflowed() || limit.HardBytes > 0 && unsent > limit.HardBytes || !c.known && unsent > strangerOutputBytes
	switch {
	case limit.SoftBytes == 0 || unsent <= limit.SoftBytes:
		c.overSoft = time.Time{}
	case c.overSoft.IsZero():
		c.overSoft = s.now
	case s.now.Sub(c.overSoft) > limit.SoftFor:
		over = true
	}
	if over {
		s.counts.outputLimitHits++
		s.log.Warn("disconnecting a client that is over client-output-buffer-limit", "client", c.session.Addr, "name", c.session.Name)
		s.drop(c)
	}
	return !over
}
