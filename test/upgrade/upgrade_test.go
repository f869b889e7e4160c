//go:build external

package upgrade

import (
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func released(t *testing.T, flags ...string) *harness.Server {
	s := harness.NewMillrace(t, flags...)
	s.Program, s.Port = harness.ReleasedBinary(t), harness.OwnPort(t)
	s.Start()
	return s
}

func releasedGroup(t *testing.T, flags ...string) *harness.Group {
	return harness.StartGroupBehind(t, 3, func(s *harness.Server) string {
		s.Program = harness.ReleasedBinary(t)
		return s.Addr()
	}, flags...)
}

// succeed runs a subcommand of this build.
func succeed(t *testing.T, args ...string) {
	t.Helper()
	if output, status := harness.Millrace(t, args...); status != 0 {
		t.Fatalf("%s ended with %d:\n%s", args[0], status, output)
	}
}

func restartAs(s *harness.Server, program string) {
	s.Stop()
	s.Program = program
	s.Start()
}

// work runs one job of each kind through a group with a policy, and leaves one more message in the stream.
func work(s *harness.Server) {
	c := s.Client()
	defer c.Close()
	c.Do("XGROUP", "CREATE", "jobs", "g", "0", "MKSTREAM")
	c.Must("XGROUP", "POLICY", "jobs", "g", "ACKWAIT", "600000", "MAXDELIVER", "5", "DEADLETTER", "dead")
	length := harness.Render(c.Must("XLEN", "jobs"))
	id := string(c.Must("XADD", "jobs", "IDMP", "producer", length, "*", "n", length).Text)
	c.Must("XREADGROUP", "GROUP", "g", "c", "STREAMS", "jobs", ">")
	c.Must("XGROUP", "POLICY", "jobs", "g", "ACKWAIT", "500000")
	c.Must("XNACK", "jobs", "g", "SILENT", "IDS", "1", id)
	c.Must("XSCHEDULE", "ADD", "jobs", length, "IN", "600000", "FIELDS", "n", length)
	c.Must("LLEASE", "list:w", "list", "600000")
}

func await(t *testing.T, s *harness.Server, line, want string) {
	t.Helper()
	harness.Eventually(t, line+" to give "+want, func() bool {
		c := s.Client()
		defer c.Close()
		reply, err := c.Try(strings.Fields(line)...)
		return err == nil && strings.Contains(harness.Render(reply), want)
	})
}

func expectRefusal(t *testing.T, s *harness.Server) {
	t.Helper()
	s.Stop()
	s.Program = harness.ReleasedBinary(t)
	if s.TryStart() || !strings.Contains(s.Output(), "written by a newer Millrace") {
		t.Fatalf("the released binary does not refuse the data by name:\n%s", s.Output())
	}
	s.Program = harness.Binary(t)
	s.Start()
}

func TestASingleNodeMovesToTheNewFormatWithItsFirstWrite(t *testing.T) {
	node := released(t)
	work(node)
	restartAs(node, harness.Binary(t))
	await(t, node, "INFO", "data_format:1")
	node.Client().Must("SAVE")
	restartAs(node, harness.ReleasedBinary(t))
	work(node)

	restartAs(node, harness.Binary(t))
	work(node)
	await(t, node, "INFO", "data_format:2")
	expectRefusal(t, node) // by the log
	node.Client().Must("SAVE")
	expectRefusal(t, node) // by the snapshot
	await(t, node, "XLEN jobs", "3")
}

func TestABackupOfTheReleasedBrokerIsCurrent(t *testing.T) {
	node, restored := released(t), harness.NewMillrace(t)
	work(node)
	file := filepath.Join(t.TempDir(), "backup")
	succeed(t, "backup", "--url", "redis://"+node.Addr(), file)
	succeed(t, "restore", "--dir", restored.Dir, file)
	restored.Start()
	await(t, restored, "XLEN jobs", "1")
}

func TestAGroupMovesToTheNewFormatWithItsLastNode(t *testing.T) {
	g := releasedGroup(t)
	messages := 0
	workEverywhere := func() {
		for _, node := range g.Nodes {
			g.AwaitWhole()
			harness.Eventually(t, "a node to lead", func() bool {
				harness.Millrace(t, "group", "transfer", node.Addr(), "--url", "redis://"+node.Addr())
				return g.Primary() == node
			})
			work(node)
			node.Client().Must("XCFGSET", "jobs", "MAXAGE", "604800000")
			node.Client().Must("SAVE")
			messages++
		}
		for _, node := range g.Nodes {
			await(t, node, "XLEN jobs", strconv.Itoa(messages))
		}
	}
	for _, node := range g.Nodes[:2] {
		restartAs(node, harness.Binary(t))
		workEverywhere()
		await(t, node, "INFO", "data_format:1")
	}
	restartAs(g.Nodes[0], harness.ReleasedBinary(t))
	workEverywhere()

	for _, node := range g.Nodes {
		g.AwaitWhole()
		restartAs(node, harness.Binary(t))
	}
	for _, node := range g.Nodes {
		await(t, node, "INFO", "data_format:2")
	}
	workEverywhere()

	// The released binary opens no member's directory now, and on an empty one it is refused with the reason.
	last := g.Nodes[2]
	expectRefusal(t, last)
	last.Dir = t.TempDir()
	restartAs(last, harness.ReleasedBinary(t))
	await(t, g.Primary(), "INFO", "upgrade it")
	restartAs(last, harness.Binary(t))
	workEverywhere()
}

func TestReplicasAreUpgradedBeforeTheirPrimary(t *testing.T) {
	primary := released(t, "--repl-backlog-size", "0")
	follow := []string{"--replicaof", "127.0.0.1", strconv.Itoa(primary.Port)}
	early, forgotten := released(t, follow...), released(t, follow...)
	work(primary)
	await(t, early, "XLEN jobs", "1")
	restartAs(early, harness.Binary(t))
	work(primary)
	await(t, early, "XLEN jobs", "2")
	await(t, early, "INFO", "data_format:1")
	await(t, forgotten, "XLEN jobs", "2")

	// The new replica is safe from the released primary's empty directory too.
	forgotten.Stop()
	volume := primary.Dir
	primary.Dir = t.TempDir()
	primary.Crash()
	await(t, early, "INFO", "master_history_lost:1")
	primary.Dir = volume
	restartAs(primary, harness.Binary(t))
	early.Crash()
	forgotten.Start()
	await(t, forgotten, "INFO", "master_link_status:up")

	work(primary)
	await(t, early, "XLEN jobs", "3")
	await(t, early, "INFO", "data_format:2")
	await(t, forgotten, "INFO", "upgrade the replica")
	forgotten.Crash()
	await(t, forgotten, "XLEN jobs", "2")
	restartAs(forgotten, harness.Binary(t))
	await(t, forgotten, "XLEN jobs", "3")
	await(t, forgotten, "INFO", "set_aside_files:0")
}

func TestAnUpgradeIsNoConsentToReplaceTheData(t *testing.T) {
	primary := released(t)
	replica := released(t, "--replicaof", "127.0.0.1", strconv.Itoa(primary.Port))
	work(primary)
	work(primary)
	await(t, replica, "XLEN jobs", "2")

	// Both containers are made anew, the primary's without its volume.
	replica.Stop()
	primary.Dir = t.TempDir()
	restartAs(primary, harness.Binary(t))
	work(primary)
	replica.Program = harness.Binary(t)
	replica.Start()
	await(t, replica, "INFO", "master_history_lost:1")
	await(t, replica, "XLEN jobs", "2")
}
