package replication

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func segmentNames(t *testing.T, s *server) []string {
	entries, err := os.ReadDir(s.Dir)
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".segment" {
			names = append(names, entry.Name())
		}
	}
	return names
}

func TestAFullSyncCarriesSegments(t *testing.T) {
	primary, replica := start(t, "--stream-memory", "1"), start(t, "--stream-memory", "1")
	add := func(s *server, text string) {
		c := s.Client()
		for range 20 {
			c.Must("XADD", "events", "MAXLEN", "50", "*", "f", strings.Repeat(text, 500))
		}
	}
	add(primary, "a")
	add(replica, "b")
	primary.Client().Must("SAVE")
	replica.Client().Must("SAVE")
	stale := segmentNames(t, replica)[0]
	add(primary, "c")

	follow(replica, primary)
	add(primary, "d")
	awaitSame(t, primary, replica)
	expectSyncs(t, primary, 1, 0)
	harness.Eventually(t, "the replica's old file to go", func() bool { return !slices.Contains(segmentNames(t, replica), stale) })

	waiter := replica.Client()
	send(t, waiter, "XREAD BLOCK 0 STREAMS late 0")
	awaitInfo(t, replica, "blocked_clients", "1")
	primary.Client().Must("XADD", "late", "1-0", "f", "v")
	receive(t, waiter, `[["late" [["1-0" ["f" "v"]]]]]`)

	want := harness.Render(primary.Client().Must("XRANGE", "events", "-", "+"))
	primary.Kill()
	replica.Crash()
	if harness.Render(replica.Client().Must("XRANGE", "events", "-", "+")) != want {
		t.Error("the replica's own files do not hold its entries")
	}
}
