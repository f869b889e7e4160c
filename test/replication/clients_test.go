//go:build external && unix

package replication

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestOtherLanguagesFollowThePrimary(t *testing.T) {
	for name, depose := range map[string]func(*testing.T, *server){
		"killed":      func(_ *testing.T, primary *server) { primary.Kill() },
		"handed over": func(t *testing.T, primary *server) { await(t, primary, "SENTINEL FAILOVER millrace", "OK") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := harness.StartGroup(t, 3, "--group-timeout", "2000")
			primary, args := g.Primary(), []string{"millrace"}
			for _, node := range g.Nodes {
				args = append(args, strconv.Itoa(node.Port))
			}
			programs := []*harness.Process{
				harness.Spawn(t, exec.Command("node", append([]string{"testdata/ioredis_sentinel.js"}, args...)...)),
				harness.Spawn(t, exec.Command("/usr/bin/python3", append([]string{"-B", "testdata/redis_py_sentinel.py"}, args...)...)),
				harness.Spawn(t, exec.Command("ruby", append([]string{"testdata/redis_rb_sentinel.rb"}, args...)...)),
			}
			for _, p := range programs {
				p.Await(fmt.Sprint("on ", primary.Port))
			}
			depose(t, primary)
			for _, p := range programs {
				if p.Wait() != 0 {
					t.Fatal("a client failed")
				}
				for _, added := range regexp.MustCompile(`added (\S+)`).FindAllStringSubmatch(p.Output(), -1) {
					await(t, g.Primary(), "XRANGE events "+added[1]+" "+added[1], added[1])
				}
			}
		})
	}
}

// documentedClients are the programs that connect as docs/replication.md shows, by the language of its example.
var documentedClients = map[string]struct{ interpreter, file string }{
	"js":     {"node", "testdata/ioredis_documented.js"},
	"python": {"/usr/bin/python3", "testdata/redis_py_documented.py"},
	"ruby":   {"ruby", "testdata/redis_rb_documented.rb"},
}

func TestSentinelClientsHaveTheDocumentedOptions(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(harness.Root(t), "docs", "replication.md"))
	if err != nil {
		t.Fatal(err)
	}
	for language, client := range documentedClients {
		program, err := os.ReadFile(client.file)
		if err != nil {
			t.Fatal(err)
		}
		// An example's first line lists the addresses, which are all that a program may change.
		example := regexp.MustCompile("```" + language + "\n.*(\n[^`]+)```").FindSubmatch(manual)
		if example == nil {
			t.Fatalf("the manual has no example in %s", language)
		}
		if lines := string(example[1]); !strings.Contains(string(program), lines) {
			t.Errorf("%s lacks these lines of the manual:%s", client.file, lines)
		}
	}
}

// A stopped process still accepts connections and never closes one, so only a client's own timeouts get it past.
// The cases run one at a time, since a busy machine would hold elections of its own and change the nodes' roles.
func TestSentinelClientsGetPastAHungNode(t *testing.T) {
	// Some clients go back to the Sentinel that they last asked, and others go on to the next.
	for place, name := range []string{"first", "second", "last"} {
		t.Run("primary listed "+name, func(t *testing.T) {
			s := newHangScene(t)
			s.startClients(slices.Insert(slices.Clone(s.followers), place, s.primary)...)
			s.awaitWork("the start")
			s.hangPrimary()
			s.awaitWork("the hang")
		})
	}
	t.Run("primary before the clients start", func(t *testing.T) {
		s := newHangScene(t)
		s.hang(s.primary)
		// Until the election, the followers send the clients to the hung node.
		s.startClients(s.followers[0], s.followers[1], s.primary)
		s.awaitWork("the start")
	})
	t.Run("follower that the clients last asked", func(t *testing.T) {
		s := newHangScene(t)
		s.startClients(s.followers[0], s.primary, s.followers[1])
		s.awaitWork("the start")
		s.hang(s.followers[0])
		s.awaitWork("the hang")
		// A client can meet the hung follower only when it has to look for the primary again.
		s.onPrimary("CLIENT KILL TYPE normal")
		s.awaitWork("losing its connection")
	})
	t.Run("follower before the clients start, then the primary that they last asked", func(t *testing.T) {
		s := newHangScene(t)
		s.hang(s.followers[0])
		s.startClients(s.followers[0], s.primary, s.followers[1])
		s.awaitWork("the start")
		s.wake(s.followers[0])
		s.hangPrimary()
		s.awaitWork("the hang")
	})
}

// hangScene is a group with default settings, and a producer and a worker in each language.
type hangScene struct {
	t         *testing.T
	group     *harness.Group // without the node that hangs, which would never answer the harness
	primary   *server        // as at the start
	followers []*server
	clients   []*sentinelClient
}

// sentinelClient has a stream to itself, and prints "done ID" for each entry that it has added or acknowledged.
type sentinelClient struct {
	*harness.Process
	language, role, stream string
}

var doneLine = regexp.MustCompile(`done (\d+-\d+)\n`)

// isDoneFrom reports whether the client is done with the given entry or a later one.
func (c *sentinelClient) isDoneFrom(first string) bool {
	numbers := func(id string) []uint64 {
		var millis, sequence uint64
		_, _ = fmt.Sscanf(id, "%d-%d", &millis, &sequence) // The broker made the ID.
		return []uint64{millis, sequence}
	}
	return slices.ContainsFunc(doneLine.FindAllStringSubmatch(c.Output(), -1), func(line []string) bool {
		return slices.Compare(numbers(line[1]), numbers(first)) >= 0
	})
}

func newHangScene(t *testing.T) *hangScene {
	s := &hangScene{t: t, group: harness.StartGroup(t, 3)}
	for language := range documentedClients {
		for _, role := range []string{"producer", "worker"} {
			c := &sentinelClient{language: language, role: role, stream: language + "-" + role}
			s.clients = append(s.clients, c)
			s.onPrimary("XGROUP CREATE " + c.stream + " workers 0 MKSTREAM")
			// A delivery whose reply is lost comes again only under a policy.
			s.onPrimary("XGROUP POLICY " + c.stream + " workers ACKWAIT 5000")
		}
	}
	s.primary = s.group.Primary()
	s.followers = without(s.group.Nodes, s.primary)
	return s
}

func without(nodes []*server, node *server) []*server {
	return slices.DeleteFunc(slices.Clone(nodes), func(other *server) bool { return other == node })
}

func (s *hangScene) startClients(sentinels ...*server) {
	for _, c := range s.clients {
		program := documentedClients[c.language]
		cmd := exec.Command(program.interpreter, program.file, c.role, c.stream)
		for _, node := range sentinels {
			cmd.Args = append(cmd.Args, strconv.Itoa(node.Port))
		}
		c.Process = harness.Spawn(s.t, cmd)
	}
}

func (s *hangScene) hang(node *server) {
	node.Signal(syscall.SIGSTOP)
	s.group.Nodes = without(s.group.Nodes, node)
}

func (s *hangScene) wake(node *server) {
	node.Signal(syscall.SIGCONT)
	s.group.Nodes = append(s.group.Nodes, node)
	s.group.AwaitWhole()
}

// hangPrimary stops the primary while every worker is blocked on it.
func (s *hangScene) hangPrimary() {
	blocked := fmt.Sprintf("blocked_clients:%d\r", len(documentedClients))
	harness.Eventually(s.t, "the workers to block", func() bool { return strings.Contains(string(s.onPrimary("INFO clients").Text), blocked) })
	s.hang(s.group.Primary())
}

// onPrimary repeats a line until a primary has taken it, since an election may come between.
func (s *hangScene) onPrimary(line string) (reply resp.Reply) {
	s.t.Helper()
	harness.Eventually(s.t, "a primary to take "+line, func() bool {
		c := s.group.Primary().Client()
		defer c.Close()
		var err error
		reply, err = c.Try(strings.Fields(line)...)
		// BUSYGROUP tells that an earlier try has made the consumer group.
		text := harness.Render(reply)
		return err == nil && (!strings.HasPrefix(text, "-") || strings.HasPrefix(text, "-BUSYGROUP"))
	})
	return reply
}

// awaitWork adds an entry to every stream, and waits until each client is done with that one or a later one,
// which no reply from before the call can stand in for. The times are only logged, since they depend on the load.
func (s *hangScene) awaitWork(since string) {
	s.t.Helper()
	began, firstIDs := time.Now(), map[*sentinelClient]string{}
	for _, c := range s.clients {
		firstIDs[c] = string(s.onPrimary("XADD " + c.stream + " * by test").Text)
	}
	harness.Eventually(s.t, "every client to work after "+since, func() bool {
		for c, first := range firstIDs {
			if c.Exited() {
				s.t.Fatalf("%s has ended", c.stream)
			}
			if c.isDoneFrom(first) {
				s.t.Logf("%s works %.1f s after %s", c.stream, time.Since(began).Seconds(), since)
				delete(firstIDs, c)
			}
		}
		return len(firstIDs) == 0
	})
}
