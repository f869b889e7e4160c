package soak

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const groupTimeout = 500 * time.Millisecond

// These are so small that a few seconds of work bring snapshots, the removal of log, and cold entries.
var settings = words(fmt.Sprint("--group-timeout ", groupTimeout.Milliseconds(), " --auto-aof-rewrite-min-size 512kb --repl-backlog-size 256kb --stream-memory 64kb"))

// trial is a group at work.
type trial struct {
	*harness.Group
	t       *testing.T
	network harness.Network
	disks   map[*harness.Server]disk
	addrs   []string // the nodes' own
	runs    []run

	work               *workload
	patient, impatient *session

	random   *rand.Rand
	injected *tally[string]
}

// run is a node's life from one start to its end.
type run struct {
	node *harness.Server
	*harness.Process
}

func startTrial(t *testing.T) *trial {
	r := &trial{t: t, network: harness.Network{}, disks: map[*harness.Server]disk{}, random: rand.New(rand.NewPCG(*seed, 0))}
	var sentinels []string
	r.Group = harness.StartGroupBehind(t, 3, func(node *harness.Server) string {
		r.disks[node] = newDisk(t, node)
		r.addrs, sentinels = append(r.addrs, node.Addr()), append(sentinels, r.network.Front(node))
		return r.network[node].Addr()
	}, settings...)
	for _, node := range r.Nodes {
		r.runs = append(r.runs, run{node, node.Process})
	}
	t.Cleanup(r.keepLogs)
	names := []string{killAll.name}
	for _, f := range faults {
		names = append(names, f.name)
	}
	r.injected = newTally(names...)
	r.patient, r.impatient = newSession(t, r.addrs, harness.Patience), newSession(t, r.addrs, replyTimeout)
	r.work = newWorkload(t, sentinels)
	r.work.prepare(r.patient)
	return r
}

func (r *trial) name(node *harness.Server) string {
	return string(rune('a' + slices.Index(r.Nodes, node)))
}

func (r *trial) keepLogs() {
	logs := map[*harness.Server][]byte{}
	for _, run := range r.runs {
		logs[run.node] = append(logs[run.node], run.Output()...)
	}
	for node, text := range logs {
		must(r.t, os.WriteFile(filepath.Join(r.t.ArtifactDir(), r.name(node)+".log"), text, 0o600))
	}
}

func (r *trial) start(node *harness.Server) {
	node.Start()
	r.runs = append(r.runs, run{node, node.Process})
}

// await gives up early if the run has failed, or a node has ended by itself.
func (r *trial) await(what string, done func() bool) {
	r.t.Helper()
	harness.Eventually(r.t, what, func() bool {
		for _, node := range r.Nodes {
			if node.Exited() && node.Wait() >= 0 {
				r.t.Errorf("node %s has ended with status %d", r.name(node), node.Wait())
			}
		}
		for _, l := range r.work.ledgers() {
			r.report(l.violationsSoFar())
		}
		if r.t.Failed() {
			r.t.FailNow()
		}
		return done()
	})
}

// awaitNil is await for a state that can say what it still lacks.
func (r *trial) awaitNil(what string, lack func() error) {
	r.t.Helper()
	var last error
	defer func() {
		if last != nil {
			r.t.Log(last)
		}
	}()
	r.await(what, func() bool {
		last = lack()
		if last != nil {
			time.Sleep(100 * time.Millisecond) // Asking is costly.
		}
		return last == nil
	})
}

func (r *trial) report(violations []string) {
	if len(violations) > 0 {
		r.t.Errorf("%d violations, among them:\n%s", len(violations), strings.Join(violations[:min(len(violations), 10)], "\n"))
	}
}

// progress waits until more messages have gone the whole way.
func (r *trial) progress() {
	r.t.Helper()
	goal := r.work.acks.Load() + 40
	r.await("messages to be added, delivered and acknowledged", func() bool { return r.work.acks.Load() >= goal })
}

// visit connects to a node that is running and not paused. The node may hang up at any time, as a deposed primary does.
func (r *trial) visit(node *harness.Server, talk func(*harness.Client)) {
	if conn, err := net.Dial("tcp", node.Addr()); err == nil {
		c := harness.NewClient(r.t, conn)
		defer c.Close()
		talk(c)
	}
}

// ask returns the zero reply if there is none.
func (r *trial) ask(node *harness.Server, command ...string) (reply resp.Reply) {
	r.visit(node, func(c *harness.Client) { reply, _ = c.Try(command...) })
	return reply
}

func (r *trial) info(node *harness.Server) map[string]string {
	fields := map[string]string{}
	for line := range strings.Lines(string(r.ask(node, "INFO").Text)) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			fields[name] = value
		}
	}
	return fields
}

func (r *trial) makePrimary(node *harness.Server) {
	r.await("a handover", func() bool {
		present := r.Primary()
		if present != node {
			r.ask(present, "GROUP", "TRANSFER", r.network[node].Addr())
		}
		return present == node
	})
}

// injectFault injects a fault, and waits until the group is whole and at work again.
func (r *trial) injectFault(f fault, victim *harness.Server) {
	others := slices.DeleteFunc(slices.Clone(r.Nodes), func(node *harness.Server) bool { return node == victim })
	pick := r.random.IntN(2)
	s := faultContext{r, rand.New(rand.NewPCG(r.random.Uint64(), 0)), victim, others[pick], others[1-pick]}
	if f.victim == primary {
		r.makePrimary(s.victim)
	} else {
		r.makePrimary(s.second)
	}
	r.progress()
	r.t.Logf("%s %s: %s", time.Now().Format("15:04:05.000"), r.name(victim), f.name)
	f.inject(s)
	r.network.Heal(s.random)
	r.injected.add(f.name, 1)
	r.progress()
	r.AwaitWhole()
}

// Blocks are cut by each node for itself, and neither a read that finds nothing nor a repeated XADD is logged.
var nodesOwn = regexp.MustCompile(`"(radix-tree-keys|radix-tree-nodes|seen-time|iids-duplicates)" \d+`)

// awaitAgreement waits until the three nodes hold the same.
func (r *trial) awaitAgreement() {
	r.t.Helper()
	r.awaitNil("the nodes to hold the same data", func() error {
		contents := make([][]string, len(r.Nodes))
		for i, node := range r.Nodes {
			r.visit(node, func(c *harness.Client) {
				// One that hangs up shows nothing, and so differs.
				contents[i], _ = c.Contents("XINFO STREAM # FULL COUNT 0", "XINFO POLICY # workers", "XINFO RETENTION #", "XSCHEDULE LIST #")
			})
			for j, line := range contents[i] {
				contents[i][j] = nodesOwn.ReplaceAllString(line, "")
			}
		}
		return disagreement(contents...)
	})
}
