//go:build external

package upgrade

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// Databases 0 and 1 get the same data: the first before a snapshot, and the second after it, so that only the log has it.
// Database 2 gets a key by MOVE, and database 15 one by SWAPDB.
var databases = []string{"0", "1", "2", "15"}

// readers are the commands that show a value of each type. # is the key.
var readers = map[string][]string{
	"string": {"GET #"},
	"list":   {"LRANGE # 0 -1"},
	"hash":   {"HGETALL #"},
	"set":    {"SORT_RO # ALPHA"},
	"zset":   {"ZRANGE # 0 -1 WITHSCORES"},
	"stream": {"XRANGE # - +", "XINFO STREAM # FULL COUNT 0", "XINFO RETENTION #", "XSCHEDULE LIST #"},
}

// unstableFields of XINFO depend on the layout in memory, or are reset by a start.
var unstableFields = []string{"radix-tree-keys", "radix-tree-nodes", "seen-time", "iids-duplicates"}

// exchange is a command with the reply that the released binary gave.
type exchange struct {
	command []string
	reply   resp.Reply
}

func TestWhatTheReleaseHasStoredGivesTheSameReplies(t *testing.T) {
	flags := []string{"--stream-memory", "128kb"}
	old := released(t, flags...)
	writeEverything(t, old.Client())

	// The directory is copied as a crash leaves it, and as a clean stop does.
	dirs := map[string]string{"a backup": t.TempDir()}
	backup := filepath.Join(t.TempDir(), "backup")
	old.Kill()
	dirs["a directory after a crash"] = copyOf(t, old.Dir)
	old.Start()
	old.Stop()
	dirs["a directory after a stop"] = copyOf(t, old.Dir)
	if segments, _ := filepath.Glob(filepath.Join(old.Dir, "*.segment")); len(segments) == 0 {
		t.Fatal("no stream block is cold")
	}
	old.Start()
	harness.Run(t, exec.Command(old.Program, "backup", "--url", "redis://"+old.Addr(), backup))
	succeed(t, "restore", "--dir", dirs["a backup"], backup)

	client := old.Client()
	client.Must("HELLO", "3")
	reads := recordReads(client)
	probes := recordProbes(t, client)

	for name, dir := range dirs {
		t.Run(name, func(t *testing.T) {
			succeed(t, "check", "--dir", dir)
			node := harness.NewMillrace(t, flags...)
			node.Dir = dir
			node.Start()
			expectSameReplies(t, node, reads)

			// The data is the same again once this build has saved it in the new format.
			for _, line := range []string{"SET new 1", "DEL new", "SAVE"} {
				node.Client().Must(strings.Fields(line)...)
			}
			node.Crash()
			await(t, node, "INFO", "data_format:2")
			expectSameReplies(t, node, slices.Concat(reads, probes))
		})
	}
}

func copyOf(t *testing.T, dir string) string {
	copied := t.TempDir()
	if err := os.CopyFS(copied, os.DirFS(dir)); err != nil {
		t.Fatal(err)
	}
	return copied
}

// script reads the commands of a file in testdata, whose head explains the syntax.
func script(t *testing.T, name string) (commands [][]string) {
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	placeholders := strings.NewReplacer("DAY", "86400000", "PADDING", strings.Repeat(".", 400))
	for line := range strings.Lines(placeholders.Replace(string(text))) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0] == "#" {
			continue
		}
		times, err := strconv.Atoi(words[0])
		if err != nil {
			commands = append(commands, words)
			continue
		}
		for i := range times {
			commands = append(commands, strings.Fields(strings.ReplaceAll(line, "%", strconv.Itoa(i+1)))[1:])
		}
	}
	return commands
}

func writeEverything(t *testing.T, c *harness.Client) {
	commands := slices.Concat(
		script(t, "writes.txt"), [][]string{{"SAVE"}, {"SELECT", "1"}},
		script(t, "writes.txt"), script(t, "after-snapshot.txt"))
	if err := c.Send(commands...); err != nil {
		t.Fatal(err)
	}
	for _, command := range commands {
		if reply, err := c.Receive(); err != nil || reply.Kind == resp.KindError {
			t.Fatalf("%.80s: %s %v", strings.Join(command, " "), reply.Text, err)
		}
	}
}

// recordReads reads all that a command can show of the data without changing it.
func recordReads(c *harness.Client) (recorded []exchange) {
	record := func(command ...string) resp.Reply {
		reply := c.Must(command...)
		recorded = append(recorded, exchange{command, reply})
		return reply
	}
	for _, db := range databases {
		record("SELECT", db)
		record("DBSIZE")
		for _, item := range c.Must("KEYS", "*").Items {
			key := string(item.Text)
			record("PEXPIRETIME", key)
			kind := string(record("TYPE", key).Text)
			for _, line := range readers[kind] {
				record(strings.Fields(strings.ReplaceAll(line, "#", key))...)
			}
			if kind != "stream" {
				continue
			}
			for _, group := range c.Must("XINFO", "GROUPS", key).Items {
				record("XINFO", "POLICY", key, string(fields(group)["name"].Text))
			}
		}
	}
	return recorded
}

// recordProbes runs the commands that bring out what no read shows. They change the data.
func recordProbes(t *testing.T, c *harness.Client) (recorded []exchange) {
	for _, db := range databases[:2] {
		for _, command := range slices.Insert(script(t, "probes.txt"), 0, []string{"SELECT", db}) {
			recorded = append(recorded, exchange{command, c.Must(command...)})
		}
	}
	return recorded
}

func expectSameReplies(t *testing.T, node *harness.Server, recorded []exchange) {
	t.Helper()
	c := node.Client()
	c.Must("HELLO", "3")
	for _, e := range recorded {
		got := c.Do(e.command...)
		mayGainFields := e.command[0] == "XINFO" || e.command[0] == "XSCHEDULE"
		if where := difference(got, e.reply, mayGainFields); where != "" {
			t.Errorf("%s: %s", strings.Join(e.command, " "), where)
		}
	}
}

// difference describes the first difference between two replies, or returns "". The order of a map does not count.
func difference(got, want resp.Reply, mayGainFields bool) string {
	isMap := want.Kind == resp.KindMap
	sizeFits := len(got.Items) == len(want.Items) || isMap && mayGainFields
	if got.Kind != want.Kind || !sizeFits || got.Int != want.Int || !bytes.Equal(got.Text, want.Text) {
		return fmt.Sprintf("%.200s, and the release gave %.200s", harness.Render(got), harness.Render(want))
	}
	var first string
	if !isMap {
		for i := range want.Items {
			first = cmp.Or(first, difference(got.Items[i], want.Items[i], mayGainFields))
		}
		return first
	}
	gotFields := fields(got)
	for name, value := range fields(want) {
		where := difference(gotFields[name], value, mayGainFields)
		if where != "" && !slices.Contains(unstableFields, name) {
			return name + ": " + where
		}
	}
	return ""
}

func fields(m resp.Reply) map[string]resp.Reply {
	byName := map[string]resp.Reply{}
	for pair := range slices.Chunk(m.Items, 2) {
		byName[string(pair[0].Text)] = pair[1]
	}
	return byName
}
