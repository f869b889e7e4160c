package shard

const (
	// backedUpBytes is how much unsent output stops a client's commands until it has read some.
	backedUpBytes = 1 << 20
	// mergeBytes is the size up to which output is copied together into one chunk. Larger output keeps its own buffer.
	mergeBytes = 64 << 10
	// sendBytes is about how much one client is sent in a turn.
	sendBytes = 1 << 20
)

// chunk is output that may be written once its watermark is released. See outputState.
type chunk struct {
	bytes     []byte
	watermark uint64
}

func (c *client) unsent() int { return c.backlogBytes + c.session.Out.Len() }

func (c *client) backedUp() bool { return c.unsent() >= backedUpBytes || c.session.Out.Overflowed() }

// reply takes the output from a client's session and gives it a watermark. What cannot be written now joins the backlog.
func (s *Shard) reply(c *client, watermark uint64) {
	if c.phase == closed {
		return
	}
	s.enforceOutputLimit(c)
	if c.phase == closed {
		return
	}
	out := &c.session.Out
	rest := out.Bytes()
	// In the usual case, the output is written straight from the session. That of a client
	// that is backed up goes through sendBacklog, which is what lets its commands run again.
	direct := watermark <= s.output.released && len(c.backlog) == 0 && len(rest) < backedUpBytes
	if direct && len(rest) > 0 {
		n, ok := s.write(c, rest)
		if !ok {
			return
		}
		rest = rest[n:]
	}
	switch {
	case len(rest) >= mergeBytes:
		c.backlog = append(c.backlog, chunk{rest, watermark})
		out.Swap(nil) // The chunk now owns the buffer.
	case len(rest) > 0:
		s.copyToBacklog(c, rest, watermark)
	}
	c.backlogBytes += len(rest)
	if cap(out.Bytes()) > keptBytes {
		out.Swap(nil)
	}
	out.Truncate(0)
	s.sendBacklog(c)
}

// copyToBacklog adds small output to the last chunk, if that has room and would not let it leave early, and otherwise to a new one.
// A chunk's watermark is never raised, since its earlier bytes would then wait for changes that they do not show.
func (s *Shard) copyToBacklog(c *client, bytes []byte, watermark uint64) {
	if n := len(c.backlog); n > 0 {
		last := &c.backlog[n-1]
		covered := watermark <= max(last.watermark, s.output.released)
		if covered && len(last.bytes) < mergeBytes {
			last.bytes = append(last.bytes, bytes...)
			return
		}
	}
	c.backlog = append(c.backlog, chunk{append([]byte(nil), bytes...), watermark})
}

// sendBacklog writes as much of the backlog as is released and as the connection takes. It drops a closing client that has been sent everything.
func (s *Shard) sendBacklog(c *client) {
	for sent := 0; len(c.backlog) > 0; {
		first := &c.backlog[0]
		if first.watermark > s.output.released {
			s.queueHeld(c)
			break
		}
		if sent >= sendBytes {
			s.queueFresh(c) // The rest goes in the next turn.
			break
		}
		piece := first.bytes[:min(len(first.bytes), sendBytes)]
		n, ok := s.write(c, piece)
		if !ok {
			return
		}
		sent += n
		wasBackedUp := c.backedUp()
		c.consumeBacklog(n)
		if wasBackedUp && !c.backedUp() {
			s.queueRunnable(c)
		}
		if n < len(piece) {
			break // The poller says when the connection takes more.
		}
	}
	if c.phase == closing && c.unsent() == 0 {
		s.drop(c)
	}
}

// consumeBacklog removes n bytes, which have been written, from the first chunk.
func (c *client) consumeBacklog(n int) {
	c.backlogBytes -= n
	first := &c.backlog[0]
	first.bytes = first.bytes[n:]
	if len(first.bytes) == 0 {
		*first = chunk{} // so that its buffer can be collected
		c.backlog = c.backlog[1:]
	}
}

// write returns false, and drops the client, if its connection has failed.
func (s *Shard) write(c *client, bytes []byte) (n int, ok bool) {
	n, err := c.conn.Write(bytes)
	if err != nil {
		s.drop(c)
		return 0, false
	}
	if n > 0 {
		c.lastActive = s.now
		s.stats.outputBytes += int64(n)
	}
	return n, true
}
