package cli_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestADrainWaitsOutALimitButNotAPause(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000 RATE 2 300")
	s.run(0, "publish", "jobs", "a", "b", "c", "d", "e", "f")
	stdout, _ := s.run(0, consume("--drain")...)
	s.want(strings.Count(stdout, "ran "), "6")

	s.run(0, "publish", "jobs", "g", "h")
	s.Must("XGROUP", "POLICY", "jobs", "g", "RATE", "0", "0", "PAUSED", "1")
	s.shows(5, strings.Join(consume("--drain"), " "), "paused, with 2 messages left")

	s.Must("XGROUP", "POLICY", "jobs", "g", "PAUSED", "0", "MAXPENDING", "1")
	taken := s.Must("XREADGROUP", "GROUP", "g", "other", "STREAMS", "jobs", ">").Items[0].Items[1].Items[0].Items[0]
	p := s.spawn(consume("--drain")...)
	s.awaitReader()
	s.Must("XACK", "jobs", "g", string(taken.Text))
	p.Await("ran h")
	s.want(p.Wait(), "0")
}

func (s *shell) awaitReader() {
	harness.Eventually(s.t, "a read that waits", func() bool { return strings.Contains(string(s.Must("INFO", "clients").Text), "blocked_clients:1") })
}

func TestADrainRescuesWhatARunLeftInAGroupWithoutAPolicy(t *testing.T) {
	s := start(t)
	s.Must("XGROUP", "CREATE", "jobs", "g", "0", "MKSTREAM")
	finish := s.slowJob()
	killed := s.spawn(consume("")...)
	killed.Await("ran await")
	killed.Kill()
	finish()
	s.Must("XADD", "jobs", "2-0", "payload", "returned")
	s.Must("XREADGROUP", "GROUP", "g", "stopping", "STREAMS", "jobs", ">")
	s.Must("XNACK", "jobs", "g", "SILENT", "IDS", "1", "2-0")

	p := s.spawn(consume("--drain")...)
	p.Await("ran returned")
	s.awaitReader() // The killed run's deadline has yet to pass.
	owner := s.Must("XPENDING", "jobs", "g", "-", "+", "1").Items[0].Items[1]
	s.Must("XCLAIM", "jobs", "g", string(owner.Text), "0", "1-0", "IDLE", "30000", "JUSTID") // as if that time had passed
	p.Await("ran await")
	s.want(p.Wait(), "0")
	s.want(s.Must("XPENDING", "jobs", "g").Items[0].Int, "0")
}

func TestADrainSaysWhatWillNeverComeAgain(t *testing.T) {
	s := start(t)
	s.Must("XGROUP", "CREATE", "jobs", "g", "0", "MKSTREAM")
	s.run(0, "publish", "jobs", "taken", "1 broken", "65 bad")
	s.Must("XREADGROUP", "GROUP", "g", "other", "COUNT", "1", "STREAMS", "jobs", ">")
	s.want(objects[struct{ Outcome string }](s, 5, consume("--drain --json")...), "[{failed} {rejected}]")
	output := s.shows(5, strings.Join(consume("--drain"), " "), "3 messages pending", "XGROUP POLICY")
	s.want(strings.Contains(output, "ran "), "false")
}

func TestConsumeNeedsOnlyTheStreamCommands(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000 MAXDELIVER 1")
	s.Must("ACL", "SETUSER", "ann", "on", ">secret", "~*", "+@stream")
	s.run(0, "publish", "jobs", "fine", "1 broken")
	s.want(objects[struct{ Outcome string }](s, 5, consume("--drain --json -u redis://ann:secret@"+s.server.Addr())...), "[{acknowledged} {failed}]")
	s.want(s.Must("XLEN", "dead").Int, "1")
}
