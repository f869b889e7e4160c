//go:build unix

// Package group_test runs a group of real processes as its operator would.
package group_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// A loaded machine must not cause elections in tests that expect none.
var patient = []string{"--group-timeout", "3000"}

func operate(t *testing.T, through *harness.Server, wantStatus int, args ...string) string {
	t.Helper()
	target := []string{"--url", "redis://" + through.Addr()}
	if args[0] == "recover" {
		target = []string{"--dir", through.Dir}
	}
	output, status := harness.Millrace(t, slices.Concat([]string{"group"}, args, target)...)
	if status != wantStatus {
		t.Fatalf("group %q ended with status %d:\n%s", args, status, output)
	}
	return output
}

func expect(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q is not in:\n%s", part, text)
	}
}

func others(g *harness.Group, node *harness.Server) []*harness.Server {
	return slices.DeleteFunc(slices.Clone(g.Nodes), func(other *harness.Server) bool { return other == node })
}

func fill(node *harness.Server, count int) {
	c := node.Client()
	defer c.Close()
	c.Must("EVAL", "for i = 1, ARGV[1] do redis.call('XADD', KEYS[1], '*', 'n', string.rep('x', 200)) end", "1", "jobs", strconv.Itoa(count))
}

func awaitEntries(t *testing.T, count int, nodes ...*harness.Server) {
	t.Helper()
	for _, node := range nodes {
		harness.Eventually(t, fmt.Sprint(count, " entries on ", node.Addr()), func() bool {
			c := node.Client()
			defer c.Close()
			reply, err := c.Try("XRANGE", "jobs", "-", "+")
			return err == nil && len(reply.Items) == count
		})
	}
}

func newcomer(t *testing.T, members []*harness.Server) *harness.Server {
	node := harness.NewMillrace(t)
	node.Port = harness.FreePort(t)
	list := []string{node.Addr()}
	for _, member := range members {
		list = append(list, member.Addr())
	}
	node.Flags = append([]string{"--group", strings.Join(list, ",")}, patient...)
	node.Start()
	return node
}

func wipe(t *testing.T, node *harness.Server) {
	node.Kill()
	node.Dir = t.TempDir()
}

func TestASingleNodeGrowsIntoAGroup(t *testing.T) {
	t.Parallel()
	// Most of its entries are in segment files, which the others must be sent.
	single := harness.StartMillrace(t, "--stream-memory", "1mb")
	fill(single, 20000)
	single.Client().Must("SAVE")
	fill(single, 10)
	single.Stop()
	single.Flags = slices.Concat(single.Flags, []string{"--group", single.Addr()}, patient)
	single.Start()
	awaitEntries(t, 20010, single)

	nodes := []*harness.Server{single}
	for range 2 {
		nodes = append(nodes, newcomer(t, nodes))
		operate(t, single, 0, "add", nodes[len(nodes)-1].Addr())
	}
	awaitEntries(t, 20010, nodes...)
	expect(t, operate(t, nodes[1], 1, "add", single.Addr()), "a member already")

	// The primary hands over before it is removed.
	if output := operate(t, nodes[1], 0, "remove", single.Addr()); strings.Contains(output[strings.LastIndex(output, "MEMBER"):], single.Addr()) {
		t.Errorf("it is still a member:\n%s", output)
	}
	single.Stop()
	operate(t, nodes[1], 0, "transfer", nodes[2].Addr())
	harness.Eventually(t, "the new primary", func() bool { return nodes[2].Client().Info("role") == "master" })
	fill(nodes[2], 1)
	awaitEntries(t, 20011, nodes[1:]...)

	single.Flags = nil
	if single.TryStart() {
		t.Fatal("a member started as a single node")
	}
	expect(t, single.Output(), "member of a group")
}

func TestWipedAndDamagedNodesAreRebuilt(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, patient...)
	fill(g.Primary(), 100)
	followers := others(g, g.Primary())
	awaitEntries(t, 100, followers...)

	wipe(t, followers[0])
	followers[0].Start()
	awaitEntries(t, 100, followers[0])
	g.AwaitWhole()

	followers[1].Stop()
	path := filepath.Join(followers[1].Dir, "millrace.snapshot")
	if err := os.WriteFile(path, []byte("this is not what was written"), 0o600); err != nil {
		t.Fatal(err)
	}
	followers[1].Start()
	awaitEntries(t, 100, followers[1])
	g.AwaitWhole()
	if _, err := os.Stat(filepath.Join(followers[1].Dir, "damaged-1.millrace.snapshot")); err != nil {
		t.Errorf("the damaged data was not kept: %v", err)
	}
}

func TestAStoppedPrimaryHandsOver(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, patient...)
	for round := range 2 {
		primary := g.Primary()
		fill(primary, 1)
		blocked := primary.Client()
		if err := blocked.Send([]string{"BLPOP", "none", "0"}); err != nil {
			t.Fatal(err)
		}
		primary.Stop() // It has seen its successor by then.
		expect(t, primary.Output()[strings.LastIndex(primary.Output(), "the group has a primary"):], "self=false")
		if reply, err := blocked.Receive(); err == nil && reply.Kind != resp.KindError {
			t.Errorf("a blocked client got %s", harness.Render(reply))
		}
		awaitEntries(t, round+1, g.Primary())
		primary.Start()
		awaitEntries(t, round+1, primary)
		g.AwaitWhole()
	}
}

func TestRecoveryFromALostMajority(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3)
	survivor := g.Primary()
	fill(survivor, 50)
	lost := others(g, survivor)
	for _, node := range lost {
		node.Kill()
	}
	harness.Eventually(t, "the primary to step down", func() bool {
		c := survivor.Client()
		defer c.Close()
		reply, _ := c.Try("GET", "k")
		return strings.HasPrefix(string(reply.Text), "MASTERDOWN")
	})
	expect(t, operate(t, survivor, 5, "status"), "down")
	expect(t, operate(t, survivor, 1, "recover", "--force"), "in use")
	survivor.Stop()
	expect(t, operate(t, survivor, 0, "recover"), "Nothing was changed")
	operate(t, survivor, 0, "recover", "--force")
	survivor.Start()
	awaitEntries(t, 50, survivor)

	// A node of the old group that comes back after all is refused.
	lost[0].Start()
	survivor.Await("belongs to another group")
	for _, node := range lost {
		wipe(t, node)
		node.Start()
		operate(t, survivor, 0, "add", node.Addr())
	}
	awaitEntries(t, 50, lost...)
}
