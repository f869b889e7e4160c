package shard

// serveDuringScript is a turn of the loop inside a script that has run past busy-reply-threshold, so that other
// clients can be told -BUSY, or send SCRIPT KILL. The engine calls it repeatedly, and abandons the script if it returns true.
func (s *Shard) serveDuringScript() (abandon bool) {
	scriptClient := s.running
	s.inScript = true
	err := s.turnDuringScript(scriptClient)
	s.inScript = false
	s.running = scriptClient
	if err != nil {
		s.log.Error("cannot serve clients during a script", "error", err)
	}
	s.stop.failure = err
	s.stop.scriptAbandoned = err != nil || s.stopping()
	return s.stop.scriptAbandoned
}

func (s *Shard) turnDuringScript(scriptClient *client) error {
	b := &s.scriptBuffers
	if err := s.poll(b, 0); err != nil {
		return err
	}
	s.admitAccepted()
	if err := s.commitAndReply(); err != nil {
		return err
	}
	for _, e := range b.events {
		c := e.Owner
		if c == scriptClient {
			continue
		}
		if e.Writable {
			s.sendBacklog(c)
		}
		// The commands that the engine allows now reveal no data, so their replies need not wait. A client
		// that has output in its session is left alone, because that output would leave together with them.
		if e.Readable && c.session.Out.Len() == 0 {
			s.read(c, e.HungUp, b)
			s.reply(c, noWatermark)
		}
	}
	return nil
}

// mayRevealScript reports whether a client's output may show what the running script has done, which is not logged until it ends.
func (s *Shard) mayRevealScript(c *client) bool {
	return c == s.running || c.session.Subscribed() || c.session.Status().Monitoring
}
