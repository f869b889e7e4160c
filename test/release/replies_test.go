package release

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// asker runs a command in RESP3.
type asker func(words ...string) resp.Reply

const (
	arrow = " => "
	// longReply is the size from which a value's reply is recorded as a digest.
	longReply = 1000
)

// unrecorded are the fields of XINFO that depend on layout, that a start resets, or that XRANGE has given already.
var unrecorded = []string{"radix-tree-keys", "radix-tree-nodes", "seen-time", "iids-duplicates", "fault", "entries"}

var readers = map[string][]string{
	"string": {"GET %s"},
	"list":   {"LRANGE %s 0 -1"},
	"hash":   {"HGETALL %s"},
	"set":    {"SMEMBERS %s"},
	"zset":   {"ZRANGE %s 0 -1 WITHSCORES"},
	"stream": {"XRANGE %s - +", "XINFO STREAM %s FULL COUNT 0", "XINFO RETENTION %s", "XINFO HEADER %s", "XSCHEDULE LIST %s"},
}

// record returns a line for each read that shows something of the data, with its reply. No reply depends on the time at which it is given.
func record(t *testing.T, ask asker) (recorded []string) {
	note := func(format string, args ...any) resp.Reply {
		request := fmt.Sprintf(format, args...)
		reply := ask(split(t, request)...)
		recorded = append(recorded, request+arrow+render(request, reply, func(name string) bool { return !slices.Contains(unrecorded, name) }))
		return reply
	}
	quote := func(word resp.Reply) []byte { return resp.AppendQuoted(nil, word.Text) }
	for db := range settings.Databases {
		note("SELECT %d", db)
		keys := note("KEYS *").Items
		slices.SortFunc(keys, func(a, b resp.Reply) int { return slices.Compare(a.Text, b.Text) })
		for _, key := range keys {
			note("PEXPIRETIME %s", quote(key))
			kind := string(ask("TYPE", string(key.Text)).Text)
			if readers[kind] == nil {
				t.Fatalf("nothing reads a %s", kind)
			}
			for _, format := range readers[kind] {
				for _, group := range field(note(format, quote(key)), "groups").Items {
					note("XINFO POLICY %s %s", quote(key), quote(field(group, "name")))
				}
			}
		}
	}
	return recorded
}

// compare repeats recorded reads. A reply may have gained fields since.
func compare(t *testing.T, ask asker, recorded []string) {
	t.Helper()
	for _, line := range recorded {
		request, want, _ := strings.Cut(line, arrow)
		known := func(name string) bool { return strings.Contains(want, `"`+name+`"`) }
		if got := render(request, ask(split(t, request)...), known); got != want {
			t.Errorf("%s\n got: %s\nwant: %s", request, got, want)
		}
	}
}

func render(request string, reply resp.Reply, keepField func(name string) bool) string {
	text := enginetest.Render(reply)
	switch command, _, _ := strings.Cut(request, " "); command {
	case "XINFO", "XSCHEDULE":
		return enginetest.Render(withFields(reply, keepField))
	case "KEYS", "SMEMBERS":
		text = unordered(reply, 1)
	case "HGETALL":
		text = unordered(reply, 2)
	}
	if len(text) >= longReply {
		return fmt.Sprintf("%.40s... (sha256 %x)", text, sha256.Sum256([]byte(text)))
	}
	return text
}

func unordered(reply resp.Reply, width int) string {
	var parts []string
	for items := range slices.Chunk(reply.Items, width) {
		parts = append(parts, enginetest.Render(resp.Reply{Kind: resp.KindArray, Items: items}))
	}
	slices.Sort(parts)
	return fmt.Sprint(parts)
}

func withFields(r resp.Reply, keep func(name string) bool) resp.Reply {
	items := r.Items
	r.Items = nil
	for i, item := range items {
		if r.Kind != resp.KindMap || keep(string(items[i&^1].Text)) {
			r.Items = append(r.Items, withFields(item, keep))
		}
	}
	return r
}
