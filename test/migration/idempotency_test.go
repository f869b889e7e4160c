//go:build external

package migration

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// idempotentAppends are messages of which Redis remembers each. The entries of the first two are trimmed away.
const idempotentAppends = `
	XADD jobs IDMP ann trimmed * f 1
	XADD jobs IDMPAUTO bob * f 1
	XADD jobs IDMP ann one MAXLEN 1 * f 2
	XADD jobs IDMP bob one * f 3
	XADD jobs IDMP bob sixteen-bytes-id * f 4
	XADD jobs IDMPAUTO ann * f 5 longer-name-of-a-field 6 g 7
`

func TestIdempotencyIDsOutlastAMoveFromRedis8(t *testing.T) {
	t.Parallel()
	redis := harness.Redis88.Start(t, "--appendonly", "yes", "--appendfsync", "always", "--aof-use-rdb-preamble", "no", "--repl-diskless-sync-delay", "0")
	c := redis.Client()
	send := func(c *harness.Client) (replies []string) {
		for line := range strings.Lines(strings.TrimSpace(idempotentAppends)) {
			replies = append(replies, harness.Render(c.Must(strings.Fields(line)...)))
		}
		return replies
	}
	moved := map[string]*harness.Server{"a follower's commands": startFollower(t, redis)}
	run(c, "XGROUP CREATE jobs g 0 MKSTREAM\nXCFGSET jobs IDMP-DURATION 3600")
	first := send(c)
	send(c) // Redis logs repeats too.

	moved["logged XADDs"], _ = imported(t, appendOnlyPath(harness.Redis88, redis))
	run(c, "SAVE\nBGREWRITEAOF")
	harness.Eventually(t, "the rewrite to end", func() bool { return c.Info("aof_rewrite_in_progress") == "0" })
	moved["a rewritten log"], _ = imported(t, appendOnlyPath(harness.Redis88, redis))
	moved["an RDB file"], _ = imported(t, filepath.Join(redis.Dir, "dump.rdb"))
	moved["a full sync"] = startFollower(t, redis)
	cutOver(t, redis, moved["a full sync"])
	cutOver(t, redis, moved["a follower's commands"])
	moved["a payload"] = harness.StartMillrace(t)
	transfer(redis, moved["a payload"])

	for route, s := range moved {
		s.Crash()
		ours := s.Client()
		got, want := send(ours), first
		if route == "a rewritten log" { // Redis leaves out the IDs of entries that are gone.
			got, want = got[2:], want[2:]
		}
		if !slices.Equal(got, want) {
			t.Errorf("by %s, the repeats give %s, want %s", route, got, want)
		}
		if added := ours.Must("XADD", "jobs", "IDMPAUTO", "ann", "*", "f", "1"); slices.Contains(first, harness.Render(added)) {
			t.Errorf("by %s, a new message counts as a repeat", route)
		}
	}
}
