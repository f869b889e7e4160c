//go:build external

package upgrade

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// longTimeout is a group-timeout at which a busy machine causes no election.
const longTimeout = "4000"

// rollingUpgrade restarts the nodes of a group under load, and checks each step.
type rollingUpgrade struct {
	t     *testing.T
	group *harness.Group
	load  *load
	// primary and term are as of the last step.
	primary *harness.Server
	term    uint64
}

func TestAGroupIsUpgradedUnderLoadWithNoGapButHandovers(t *testing.T) {
	g := releasedGroup(t,
		"--loglevel", "debug", // for Raft's own lines
		"--group-timeout", longTimeout,
		"--stream-memory", "128kb", "--auto-aof-rewrite-min-size", "1mb")
	r := &rollingUpgrade{t: t, group: g, load: startLoad(t, g)}
	r.primary, r.term = r.leadership()
	r.load.awaitProgress("before the upgrade")

	// A released primary hands over twice.
	first := r.primary
	r.restart(first, harness.Binary(t))
	second := r.primary
	r.restart(second, harness.Binary(t))
	third := g.Nodes[slices.IndexFunc(g.Nodes, func(node *harness.Server) bool { return node != first && node != second })]

	// The released binary is put back on a node that has led with this build, and leads again.
	r.transfer(first)
	r.expectFormat(1)
	r.restart(first, harness.ReleasedBinary(t))
	r.transfer(first)

	// The last two are upgraded as followers, so that the format rises while a primary is at work.
	r.transfer(second)
	r.restart(third, harness.Binary(t))
	r.expectFormat(1)
	r.restart(first, harness.Binary(t))
	r.expectFormat(2)
	r.load.awaitProgress("in the new format")
	r.restart(second, harness.Binary(t))

	r.load.finish()
	for _, node := range g.Nodes {
		r.load.expectAllOn(node)
	}
	t.Logf("%d writes; the longest took %v", len(r.load.added), r.load.longestGap)
}

func (r *rollingUpgrade) leadership() (primary *harness.Server, term uint64) {
	r.t.Helper()
	primary = r.group.Primary()
	term, err := strconv.ParseUint(primary.Client().Info("group_term"), 10, 64)
	if err != nil {
		r.t.Fatal(err)
	}
	return primary, term
}

// restart is one step of a rolling restart, as docs/group.md has it.
func (r *rollingUpgrade) restart(node *harness.Server, program string) {
	r.t.Helper()
	node.Stop()
	r.load.awaitProgress("while a node is down")
	node.Program = program
	node.Start()
	await(r.t, node, "INFO", "group_ready:1")
	harness.Eventually(r.t, "`group status` to end with 0", func() bool {
		_, status := harness.Millrace(r.t, "group", "status", "--url", "redis://"+node.Addr())
		return status == 0
	})
	r.endStep(node == r.primary)
}

func (r *rollingUpgrade) transfer(to *harness.Server) {
	r.t.Helper()
	if to != r.primary {
		succeed(r.t, "group", "transfer", to.Addr(), "--url", "redis://"+r.primary.Addr())
		r.endStep(true)
	}
}

// endStep checks that the step has had exactly one election if the primary was to hand over, and otherwise none.
// A successor campaigns because the primary has sent it MsgTimeoutNow, and not because a timeout has passed.
func (r *rollingUpgrade) endStep(handedOver bool) {
	r.t.Helper()
	r.load.awaitProgress("after a step")
	primary, term := r.leadership()
	wantTerm := r.term
	if handedOver {
		wantTerm++
	}
	if term != wantTerm {
		r.t.Fatalf("the term has gone from %d to %d, not to %d", r.term, term, wantTerm)
	}
	if handedOver && !strings.Contains(primary.Output(), fmt.Sprintf("[term %d] received MsgTimeoutNow", r.term)) {
		r.t.Fatalf("%s was elected without a handover", primary.Addr())
	}
	r.primary, r.term = primary, term
}

// expectFormat asks the nodes that run this build, since the release does not say.
func (r *rollingUpgrade) expectFormat(version int) {
	r.t.Helper()
	for _, node := range r.group.Nodes {
		if node.Program == harness.Binary(r.t) {
			await(r.t, node, "INFO", fmt.Sprint("data_format:", version))
		}
	}
}

func TestAMixedGroupRefusesWhatNeedsTheNewFormat(t *testing.T) {
	g, primary, followers := mixedGroup(t, "--group-timeout", longTimeout)
	client := primary.Client()
	client.Must("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
	commands := []string{
		"XCFGSET s KIND queue",
		"XCFGSET s IDMP-MAXBYTES 1000000",
		"XGROUP POLICY s g ACKWAIT 1000 MAXDELIVER 1 DEADLETTER dead SPARE 1",
		"LLEASE held list 600000 COUNTIN lapses",
	}
	for _, follower := range followers {
		for _, line := range commands {
			reply := harness.Render(client.Do(strings.Fields(line)...))
			if !strings.Contains(reply, "needs data format 2") || !strings.Contains(reply, "upgrade the others") {
				t.Errorf("%s: %s", line, reply)
			}
		}
		// The released follower has been sent nothing that it cannot apply.
		client.Must("SET", "after", follower.Addr())
		await(t, follower, "GET after", follower.Addr())
		restartAs(follower, harness.Binary(t))
		await(t, follower, "INFO", "group_ready:1")
	}
	await(t, primary, "INFO", "data_format:2")
	client = g.Primary().Client()
	for _, line := range commands {
		client.Must(strings.Fields(line)...)
	}
}
