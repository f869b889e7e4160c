//go:build unix

package group_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

var allCold = slices.Concat(patient, []string{"--stream-memory", "1"})

func filesOf(t *testing.T, node *harness.Server, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(node.Dir, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("%s has no file %s: %v", node.Addr(), pattern, err)
	}
	return paths
}

func TestANodeWithADamagedSegmentIsRebuilt(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, allCold...)
	primary := g.Primary()
	fill(primary, 500)
	awaitEntries(t, 500, g.Nodes...)
	expectRebuild := func(node *harness.Server) {
		t.Helper()
		node.Await("start it again")
		if node.Wait() == 0 {
			t.Error("it ended with status 0, after which a supervisor would not start it")
		}
		filesOf(t, node, "damaged-*.millrace.snapshot")
		node.Start()
		awaitEntries(t, 500, node)
		g.AwaitWhole()
	}

	// A backup finds it on the primary, which hands over.
	primary.Client().Must("SAVE")
	for _, path := range filesOf(t, primary, "millrace-*.segment") {
		if err := os.Truncate(path, 20); err != nil {
			t.Fatal(err)
		}
	}
	output, _ := harness.Millrace(t, "backup", "--url", "redis://"+primary.Addr(), filepath.Join(t.TempDir(), "backup"))
	expect(t, output, "cut short")
	expectRebuild(primary)

	// A start finds it on a follower.
	follower := others(g, g.Primary())[0]
	follower.Client().Must("SAVE")
	follower.Stop()
	if err := os.Remove(filesOf(t, follower, "millrace-*.segment")[0]); err != nil {
		t.Fatal(err)
	}
	follower.Start()
	expectRebuild(follower)
}

func TestColdEntriesOutlastACatchUpBySnapshotAndAFailover(t *testing.T) {
	t.Parallel()
	g := harness.StartGroup(t, 3, allCold...)
	fill(g.Primary(), 500)
	awaitEntries(t, 500, g.Nodes...)
	late := others(g, g.Primary())[0]
	late.Stop()
	fill(g.Primary(), 500)
	g.Primary().Client().Must("XTRIM", "jobs", "MAXLEN", "900")
	// After a restart no log from before a node's snapshot is left to catch up by.
	rest := others(g, late)
	awaitEntries(t, 900, rest...)
	for _, node := range rest {
		node.Client().Must("SAVE")
	}
	for _, node := range rest {
		node.Crash()
	}
	late.Start()
	late.Await("installed a snapshot")
	g.AwaitWhole()
	fill(g.Primary(), 100)
	awaitEntries(t, 1000, late)

	entries := func(node *harness.Server) string {
		return harness.Render(node.Client().Must("XRANGE", "jobs", "-", "+"))
	}
	operate(t, late, 0, "transfer", rest[0].Addr())
	awaitEntries(t, 1000, rest[0])
	want := entries(rest[0])
	rest[0].Kill()
	g.Primary().Client().Must("XGROUP", "CREATE", "jobs", "workers", "0")
	for _, node := range []*harness.Server{late, rest[1]} {
		awaitEntries(t, 1000, node)
		if entries(node) != want || node.Client().Info("stream_cold_bytes") == "0" {
			t.Errorf("the entries on %s differ, or none is cold", node.Addr())
		}
	}
}
