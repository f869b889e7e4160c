package migration

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// run sends each line as a command that has to succeed.
func run(c *harness.Client, script string) {
	for line := range strings.Lines(script) {
		if words := strings.Fields(line); len(words) > 0 {
			c.Must(words...)
		}
	}
}

// eachKey visits every key with its database selected.
func eachKey(c *harness.Client, visit func(db, key string)) {
	for number := range settings.Databases {
		db := strconv.Itoa(number)
		c.Must("SELECT", db)
		for _, key := range c.Must("KEYS", "*").Items {
			visit(db, string(key.Text))
		}
	}
}

// contents describes each key, leaving out the stream details that are named.
func contents(s *harness.Server, ignored ...string) map[string]string {
	// The layout is each server's own, Redis estimates lag, and only Redis 8 always counts the rest.
	ignored = slices.Concat(ignored, []string{"radix-tree-keys", "radix-tree-nodes", "lag", "nacked-count",
		"idmp-duration", "idmp-maxsize", "pids-tracked", "iids-tracked", "iids-added", "iids-duplicates"})
	c, all := s.Client(), map[string]string{}
	defer c.Close()
	eachKey(c, func(db, key string) {
		all[db+" "+key] = fmt.Sprintf("expires %d, %s", expiry(c, key), value(c, key, ignored))
	})
	return all
}

// expiry is PEXPIRETIME, which Redis 6 lacks.
func expiry(c *harness.Client, key string) int64 {
	if reply := c.Do("PEXPIRETIME", key); reply.Kind == resp.KindInt {
		return reply.Int
	}
	now := func() int64 {
		parts := c.Must("TIME").Items
		seconds, _ := resp.ParseInt(parts[0].Text)
		micros, _ := resp.ParseInt(parts[1].Text)
		return 1000*seconds + micros/1000
	}
	for {
		before, left := now(), c.Must("PTTL", key).Int
		if left < 0 {
			return left
		}
		if now() == before {
			return before + left
		}
	}
}

func value(c *harness.Client, key string, ignored []string) string {
	kind := string(c.Must("TYPE", key).Text)
	var items []string
	switch kind {
	case "string":
		items = append(items, harness.Render(c.Must("GET", key)))
	case "list":
		items = append(items, harness.Render(c.Must("LRANGE", key, "0", "-1")))
	case "set":
		for _, member := range c.Must("SMEMBERS", key).Items {
			items = append(items, harness.Render(member))
		}
	case "hash":
		for pair := range slices.Chunk(c.Must("HGETALL", key).Items, 2) {
			items = append(items, fmt.Sprintf("%q=%q", pair[0].Text, pair[1].Text))
		}
	case "zset":
		for pair := range slices.Chunk(c.Must("ZRANGE", key, "0", "-1", "WITHSCORES").Items, 2) {
			score, _ := resp.ParseDouble(pair[1].Text) // Redis 7.0 spells scores at greater length.
			items = append(items, fmt.Sprintf("%06d %q=%v", len(items), pair[0].Text, score))
		}
	case "stream":
		items = append(items, details(c.Must("XINFO", "STREAM", key, "FULL", "COUNT", "0"), ignored))
	}
	slices.Sort(items)
	return kind + " " + strings.Join(items, " ")
}

// details renders a map of XINFO STREAM FULL.
func details(info resp.Reply, ignored []string) string {
	var out strings.Builder
	for pair := range slices.Chunk(info.Items, 2) {
		name, v := string(pair[0].Text), pair[1]
		switch {
		case slices.Contains(ignored, name):
		case name == "groups" || name == "consumers":
			for _, item := range v.Items {
				fmt.Fprintf(&out, "%s{%s} ", name, details(item, ignored))
			}
		default:
			fmt.Fprintf(&out, "%s=%s ", name, harness.Render(v))
		}
	}
	return out.String()
}

func requireSame(t *testing.T, got, want map[string]string) {
	t.Helper()
	if len(want) == 0 {
		t.Fatal("there is nothing to compare")
	}
	keys := maps.Clone(want)
	maps.Copy(keys, got)
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		g, w := got[key], want[key]
		if g == w {
			continue
		}
		same := 0
		for same < min(len(g), len(w)) && g[same] == w[same] {
			same++
		}
		from := max(same-80, 0)
		t.Errorf("%q differs at byte %d:\n got %.240s\nwant %.240s", key, same, g[from:], w[from:])
	}
}

// imported starts a broker on what `millrace import` makes of source.
func imported(t *testing.T, source string, flags ...string) (s *harness.Server, output string) {
	t.Helper()
	s = harness.NewMillrace(t)
	output = succeed(t, append([]string{"import", "--dir", s.Dir, source}, flags...)...)
	s.Start()
	return s, output
}

func succeed(t *testing.T, args ...string) string {
	t.Helper()
	output, status := harness.Millrace(t, args...)
	if status != 0 {
		t.Fatalf("%q ended with status %d:\n%s", args, status, output)
	}
	return output
}

func requireMentions(t *testing.T, output string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("%q is missing from:\n%s", part, output)
		}
	}
}

func fail(t *testing.T, args ...string) string {
	t.Helper()
	output, status := harness.Millrace(t, args...)
	if status == 0 {
		t.Fatalf("%q succeeded:\n%s", args, output)
	}
	return output
}
