//go:build external

package upgrade

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAFullSyncByTheReleaseLeavesNoStaleEndOfTheLog(t *testing.T) {
	node, primary := released(t), released(t)
	primary.Client().Must("SET", "from", "primary")
	client := node.Client()
	for range 50 {
		client.Must("INCR", "n")
	}
	restartAs(node, harness.Binary(t))
	restartAs(node, harness.ReleasedBinary(t))
	node.Client().Must("REPLICAOF", "127.0.0.1", fmt.Sprint(primary.Port))
	await(t, node, "GET from", "primary")
	restartAs(node, harness.Binary(t))
	await(t, node, "GET from", "primary")
}

// mixedGroup returns a group's primary, which runs this build, and its followers, which run the release.
func mixedGroup(t *testing.T, flags ...string) (g *harness.Group, primary *harness.Server, followers []*harness.Server) {
	g = releasedGroup(t, flags...)
	primary = g.Nodes[0]
	restartAs(primary, harness.Binary(t))
	g.AwaitWhole()
	harness.Eventually(t, "this build to lead", func() bool {
		harness.Millrace(t, "group", "transfer", primary.Addr(), "--url", "redis://"+primary.Addr())
		return g.Primary() == primary
	})
	return g, primary, g.Nodes[1:]
}

func TestACutByTheReleaseLeavesNoStaleEndOfTheLog(t *testing.T) {
	g, node, others := mixedGroup(t)
	for _, other := range others {
		other.Kill()
	}
	// Records gather while others are on their way, unless they are large.
	for range 8 {
		if err := node.Client().Send([]string{"RPUSH", "never", strings.Repeat("x", 300<<10)}); err != nil {
			t.Fatal(err)
		}
	}
	node.Await("the group has no primary")
	node.Stop()
	for _, other := range others {
		other.Start()
	}
	g.Primary().Client().Must("SET", "k", "committed")

	for _, program := range []string{harness.ReleasedBinary(t), harness.Binary(t)} {
		node.Program = program
		node.Start()
		await(t, node, "GET k", "committed")
		await(t, node, "EXISTS never", "0")
		node.Stop()
		if strings.Contains(node.Output(), "damaged") {
			t.Fatalf("a sound directory has been refused:\n%s", node.Output())
		}
	}
}

func TestAMemberThatRunsTheReleaseIsRebuiltWithoutDeletedText(t *testing.T) {
	_, primary, followers := mixedGroup(t, "--stream-memory", "64kb")
	client := primary.Client()
	for id := 1; id <= 200; id++ {
		text := "harmless"
		if id < 10 || id == 30 || id == 199 {
			text = "a-card-number"
		}
		client.Must("XADD", "s", fmt.Sprint(id, "-0"), "body", text+strings.Repeat(".", 1000))
	}
	client.Must("XTRIM", "s", "MINID", "10")
	client.Must("XDEL", "s", "30-0", "199-0")

	member := followers[0]
	member.Stop()
	member.Dir = t.TempDir()
	member.Start()
	await(t, member, "XRANGE s - +", harness.Render(client.Must("XRANGE", "s", "-", "+")))
	member.Stop()
	paths, _ := filepath.Glob(filepath.Join(member.Dir, "*"))
	for _, path := range paths {
		if contents, err := os.ReadFile(path); err != nil || bytes.Contains(contents, []byte("a-card-number")) {
			t.Errorf("%s has deleted text, or cannot be read: %v", path, err)
		}
	}
}
