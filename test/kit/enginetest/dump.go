package enginetest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Dump returns all that commands can tell of the data, a key on each line, leaving out what depends on layout.
func (k *Kit) Dump() string {
	k.t.Helper()
	c := k.connect()
	c.Session.NoTouch, c.Session.Out.RESP3 = true, true
	var lines []string
	for db := range settings.Databases {
		c.ask("SELECT", strconv.Itoa(db))
		for _, item := range c.ask("KEYS", "*").Items {
			key := string(item.Text)
			lines = append(lines, fmt.Sprintf("%d %q expires %d %s", db, key, c.ask("PEXPIRETIME", key).Int, c.describe(key)))
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// ask runs a read, and no background work.
func (c *Client) ask(words ...string) resp.Reply {
	c.kit.t.Helper()
	c.execute(words)
	reply, ok := c.Next()
	if !ok || reply.Kind == resp.KindError {
		c.kit.t.Fatalf("%q: %s", words, Render(reply))
	}
	return reply
}

func (c *Client) describe(key string) string {
	switch kind := string(c.ask("TYPE", key).Text); kind {
	case "string":
		return "string " + Render(c.ask("GET", key))
	case "list":
		return "list " + Render(c.ask("LRANGE", key, "0", "-1"))
	case "set":
		return "set " + unordered(c.ask("SMEMBERS", key).Items, 1)
	case "hash":
		return "hash " + unordered(c.ask("HGETALL", key).Items, 2)
	case "zset":
		return "zset " + Render(c.ask("ZRANGE", key, "0", "-1", "WITHSCORES"))
	default:
		return kind + " " + c.describeStream(key)
	}
}

func unordered(items []resp.Reply, width int) string {
	var parts []string
	for group := range slices.Chunk(items, width) {
		parts = append(parts, renderItems(group))
	}
	slices.Sort(parts)
	return strings.Join(parts, ", ")
}

func (c *Client) describeStream(key string) string {
	full := c.ask("XINFO", "STREAM", key, "FULL", "COUNT", "0")
	parts := []string{
		Render(without(full, "radix-tree-keys", "radix-tree-nodes", "seen-time", "iids-duplicates")),
		Render(c.ask("XINFO", "RETENTION", key)),
	}
	for _, group := range c.ask("XINFO", "GROUPS", key).Items {
		parts = append(parts, Render(without(c.ask("XINFO", "POLICY", key, string(group.Items[1].Text)), "fault")))
	}
	if c.kit.Table.Named([]byte("xschedule")) != nil {
		parts = append(parts, Render(without(c.ask("XSCHEDULE", "LIST", key, "COUNT", "1000000000"), "fault")))
	}
	return strings.Join(parts, " ")
}

// without removes fields from the maps in a reply.
func without(r resp.Reply, fields ...string) resp.Reply {
	items := r.Items
	r.Items = nil
	for i := 0; i < len(items); i++ {
		if r.Kind == resp.KindMap && i%2 == 0 && slices.Contains(fields, string(items[i].Text)) {
			i++
		} else {
			r.Items = append(r.Items, without(items[i], fields...))
		}
	}
	return r
}

// CheckReplay fails the test unless a copy of the disk opens to the live state, before and after a snapshot.
func (k *Kit) CheckReplay() {
	k.t.Helper()
	if !k.Settings.AppendOnly {
		k.Snapshot()
	}
	live := k.Dump()
	k.commit()
	values := *k.Settings
	values.MaxMemory = 0
	twin := &Kit{Settings: &values, Disk: k.Disk.Copy(), t: k.t, clock: k.clock}
	twin.Disk.SetCapacity(1 << 50)
	if values.AppendFsync == settings.FsyncAlways {
		twin.Disk = twin.Disk.PowerLoss(0)
	}
	defer twin.close()
	twin.open()
	k.compare("the log", live, twin.Dump())
	twin.Snapshot()
	twin.close()
	twin.open()
	k.compare("a snapshot", live, twin.Dump())
}

func (k *Kit) compare(source, live, replayed string) {
	k.t.Helper()
	if live == replayed {
		return
	}
	same := 0
	for same < min(len(live), len(replayed)) && live[same] == replayed[same] {
		same++
	}
	line, from := strings.LastIndexByte(live[:same], '\n')+1, max(same-200, 0)
	k.t.Fatalf("%s does not give the live state, at %.60s\n    live: %.500s\nreplayed: %.500s", source, live[line:], live[from:], replayed[from:])
}
