//go:build external

package cli_test

import "testing"

func TestADrainEndsWhenTheBrokerStaysAway(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000")
	finish := s.slowJob()
	p := s.spawn(consume("--drain")...)
	p.Await("ran await")
	s.server.Kill()
	finish()
	s.want(p.Wait(), "3")
}
