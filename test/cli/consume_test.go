package cli_test

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func consume(flags string) []string {
	return append(strings.Fields("consume jobs g "+flags+" --"), os.Args[0])
}

func (s *shell) makeGroup(policy string) {
	s.Must("XGROUP", "CREATE", "jobs", "g", "0", "MKSTREAM")
	s.Must(strings.Fields("XGROUP POLICY jobs g DEADLETTER dead " + policy)...)
}

// slowJob publishes a message whose program runs until finish is called.
func (s *shell) slowJob() (finish func()) {
	path := filepath.Join(s.t.TempDir(), "done")
	s.Must("XADD", "jobs", "1-0", "payload", "await "+path)
	return func() {
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			s.t.Fatal(err)
		}
	}
}

func TestConsumeMakesItsGroupAndAcknowledges(t *testing.T) {
	s := start(t)
	s.run(0, "publish", "jobs", "one", "two")
	s.Must("XADD", "jobs", "*", "to", "ann")
	stdout, _ := s.run(0, consume("--count 1")...)
	s.want(stdout, "ran one\n")
	stdout, _ = s.run(0, consume("--drain")...)
	s.want(stdout, "ran two\nran {\"to\":\"ann\"}\n\n")
	s.want([]int64{s.policy("jobs", "g", "acknowledged"), s.policy("jobs", "g", "maxdeliver")}, "[3 5]")
	s.want(len(s.Must("XINFO", "CONSUMERS", "jobs", "g").Items), "0")
}

func TestFailuresAreRetriedDeadLetteredAndRedriven(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000 MAXDELIVER 2")
	s.run(0, "publish", "jobs", "1 mailbox full", "65 no such user", "fine")
	s.want(objects[struct{ Outcome string }](s, 5, consume("--drain --json")...), "[{failed} {failed} {rejected} {acknowledged}]")
	s.shows(0, "dead list dead", "from jobs, group g, after 2 attempts: exit status 1: mailbox full", `payload="65 no such user"`)
	s.shows(0, "stats j*", "jobs, group g: Messages have failed")

	letters := objects[struct{ ID string }](s, 0, "dead", "list", "dead", "--json", "-n", "1")
	s.shows(5, "dead redrive dead 1-1 --json "+letters[0].ID, `{"moved":1,"left":1}`)
	s.shows(0, "dead redrive dead --all", "Sent back 1 message.")
	s.want([]int64{s.Must("XLEN", "dead").Int, s.policy("jobs", "g", "waiting")}, "[0 2]")
}

func TestRedriveGetsPastLettersThatCannotGo(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000")
	s.stdin = strings.Repeat("not a letter\n", 300)
	s.run(0, "publish", "dead")
	s.run(0, "publish", "jobs", "65")
	s.run(5, consume("--drain")...)
	s.shows(5, "dead redrive dead --all --json", `{"moved":1,"left":300}`)
}

func TestASlowProgramKeepsItsMessageAndHoldsUpNoOther(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 4500")
	finish := s.slowJob()
	s.run(0, "publish", "jobs", "quick")
	p := s.spawn(consume("--concurrency 2 --drain")...)
	p.Await("ran quick")
	harness.Eventually(t, "the deadline to be extended", func() bool { return strings.Contains(string(s.Must("INFO", "all").Text), "cmdstat_xclaim") })
	finish()
	s.want(p.Wait(), "0")
	s.want(s.policy("jobs", "g", "acknowledged"), "2")
}

func TestAProgramIsEndedByItsTimeoutOrTheLossOfItsMessage(t *testing.T) {
	s := start(t)
	s.makeGroup("ACKWAIT 600000")
	s.slowJob()
	s.want(objects[struct{ Reason string }](s, 5, consume("--count 1 --timeout 50ms --json")...), "[{stopped after 50ms}]")
	s.Must("XGROUP", "POLICY", "jobs", "g", "ACKWAIT", "900")
	p := s.spawn(consume("--count 1")...)
	p.Await("ran await")
	s.Must("XACK", "jobs", "g", "1-0")
	p.Await("no longer this consumer's")
}

func TestConsumeOutlastsARestartAndStopsGracefully(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send the signal")
	}
	s := start(t)
	s.makeGroup("ACKWAIT 600000")
	finish := s.slowJob()
	p := s.spawn(consume("")...)
	p.Await("ran await")
	s.server.Kill()
	p.Signal(syscall.SIGTERM)
	finish()
	p.Await("waiting for the broker")
	s.server.Start()
	s.Client = s.server.Client()
	s.want(p.Wait(), "0")
	s.want(s.policy("jobs", "g", "acknowledged"), "1")
}

func TestConsumeNoticesThatItsGroupHasLostItsAckWait(t *testing.T) {
	s := start(t)
	s.Must("XGROUP", "CREATE", "jobs", "g", "0", "MKSTREAM")
	s.Must("XGROUP", "POLICY", "jobs", "g", "ACKWAIT", "600000")
	p := s.spawn(consume("")...)
	s.awaitReader()
	s.Must("XGROUP", "POLICY", "jobs", "g", "ACKWAIT", "0")
	s.run(0, "publish", "jobs", "one")
	p.Await("the group has no ACKWAIT")
}
