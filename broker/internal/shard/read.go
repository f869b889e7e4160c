package shard

const (
	// readBytes is about how much of one client's input a turn reads and executes, so that none starves the rest.
	readBytes = 64 << 10
	// keptBytes is the largest empty buffer that a client keeps.
	keptBytes = 256 << 10
)

// read takes what has arrived from a client, and executes the commands that are complete. It reads even
// while nothing can be executed, because a client may send a whole pipeline before it reads a reply.
func (s *Shard) read(c *client, hungUp bool, b *turnBuffers) {
	if c.phase != open {
		return
	}
	n, err := c.conn.Read(b.input[:])
	s.stats.inputBytes += int64(n)
	switch {
	case err != nil:
		c.phase = draining
		c.conn.StopReading()
		s.executeBuffered(c, b)
	case n == 0:
		return
	case c.unexecuted() == 0:
		// In the usual case, commands run straight from the turn's buffer and nothing is copied.
		done := s.execute(c, b.input[:n], b)
		c.bufferInput(b.input[done:n])
	default:
		c.bufferInput(b.input[:n])
		s.executeBuffered(c, b)
	}
	c.lastActive = s.now
	if hungUp && c.session.Blocked() {
		s.closeAfterReply(c)
	}
	s.enforceInputLimit(c)
}

// unexecuted returns how many bytes have arrived and have not been executed.
func (c *client) unexecuted() int { return len(c.input) - c.executed }

func (c *client) bufferInput(arrived []byte) {
	if len(arrived) == 0 || c.phase >= closing {
		return
	}
	if len(c.input)+len(arrived) > cap(c.input) {
		// Each move leaves half of the buffer free, which keeps the copying linear.
		room := c.input[:0]
		if need := c.unexecuted() + len(arrived); need > cap(room)/2 {
			room = make([]byte, 0, 2*need)
		}
		c.input = append(room, c.input[c.executed:]...)
		c.executed = 0
	}
	c.input = append(c.input, arrived...)
}

func (c *client) discardInput() {
	c.input = nil
	c.executed = 0
}
