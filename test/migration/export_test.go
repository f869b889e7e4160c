package migration

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestExport(t *testing.T) {
	s, out := harness.StartMillrace(t), t.TempDir()
	run(s.Client(), `
		XADD jobs 1-1 f v
		XGROUP CREATE jobs g 0
		XREADGROUP GROUP g c STREAMS jobs >
		HSET h f v
		SELECT 9
		SET k v EX 86400
	`)
	want := contents(s)
	target := write(t, out, "dump.rdb", "older")
	untouched := tree(t, out)
	requireMentions(t, fail(t, "export", "--dir", s.Dir, target), "in use")
	s.Kill()
	before := tree(t, s.Dir)
	requireMentions(t, fail(t, "export", "--dir", out, target), "no Millrace data")
	requireMentions(t, fail(t, "export", "--dir", s.Dir, filepath.Join(s.Dir, "millrace.snapshot")), "another name")
	fail(t, "export", "--dir", s.Dir, filepath.Join(out, "missing", "dump.rdb"))
	requireMentions(t, fail(t, "export", "--dir", s.Dir, out), "not a regular file")
	requireMentions(t, fail(t, "export", target), "usage: millrace export --dir DIR FILE.rdb")
	requireSame(t, tree(t, out), untouched)

	requireMentions(t, succeed(t, "export", "--dir", s.Dir, target), "keys=3", "left_behind=0")
	requireSame(t, tree(t, s.Dir), before)
	if files := tree(t, out); len(files) != len(untouched) {
		t.Errorf("the export left %d files", len(files)-1)
	}
	again, _ := imported(t, target)
	requireSame(t, contents(again), want)
}

func TestExportNamesWhatItLeavesBehind(t *testing.T) {
	s := harness.StartMillrace(t)
	run(s.Client(), `
		XADD jobs IDMP producer one * f v
		XCFGSET jobs MAXAGE 86400000
		XGROUP CREATE jobs mail 0
		XGROUP POLICY jobs mail ACKWAIT 86400000 BACKOFF 86400000 86400000
		XADD jobs 99999999999999-1 f v
		XREADGROUP GROUP mail ann STREAMS jobs >
		XNACK jobs mail FAIL IDS 1 99999999999999-1
		SELECT 2
		LLEASE backup source 86400000
	`)
	s.Stop()
	target := filepath.Join(t.TempDir(), "dump.rdb")
	requireMentions(t, succeed(t, "export", "--dir", s.Dir, target),
		"idempotency", "retention", `policy of group \"mail\"`, "retries", "db=0 key=jobs", "lease", "db=2 key=backup", "left_behind=5")

	again, _ := imported(t, target)
	if pending := again.Client().Must("XPENDING", "jobs", "mail").Items[0].Int; pending != 2 {
		t.Errorf("%d messages are pending, want the one in flight and the one that awaits a retry", pending)
	}
}

// exported imports again what the export of a stopped broker gives.
func exported(t *testing.T, s *harness.Server, flags ...string) (c *harness.Client, output string) {
	t.Helper()
	target := filepath.Join(t.TempDir(), "dump.rdb")
	output = succeed(t, append([]string{"export", "--dir", s.Dir, target}, flags...)...)
	again, _ := imported(t, target)
	return again.Client(), output
}

// values lists the first value of each of a stream's entries.
func values(c *harness.Client, key string) string {
	var all []string
	for _, entry := range c.Must("XRANGE", key, "-", "+").Items {
		all = append(all, string(entry.Items[1].Items[1].Text))
	}
	return fmt.Sprint(all)
}

func requireEqual(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSchedulesAreExportedOnlyAsTheUserChooses(t *testing.T) {
	s := harness.StartMillrace(t)
	run(s.Client(), `
		XADD jobs * f present
		XSCHEDULE ADD jobs * IN 96400000 FIELDS f later
		XSCHEDULE ADD jobs * IN 86400000 FIELDS f sooner
	`)
	s.Client().Must("XSCHEDULE", "ADD", "ticks", "yearly", "CRON", "0 0 1 1 *", "FIELDS", "f", "tick")
	s.Stop()
	out := t.TempDir()
	target := write(t, out, "dump.rdb", "older")
	before := tree(t, out)
	requireMentions(t, fail(t, "export", "--dir", s.Dir, target),
		"Delayed messages: 2", `"jobs" in database 0: 2 delayed`, `"ticks" in database 0: 0 delayed, 1 cron`, "--schedules append", "--schedules drop")
	requireMentions(t, fail(t, "export", "--dir", s.Dir, target, "--schedules", "keep"), "append or drop")
	requireSame(t, tree(t, out), before)

	c, output := exported(t, s, "--schedules", "append")
	requireEqual(t, values(c, "jobs")+values(c, "ticks"), "[present sooner later][]")
	requireMentions(t, output, "cron schedules (1)", "left_behind=1")
	c, output = exported(t, s, "--schedules", "drop")
	requireEqual(t, values(c, "jobs"), "[present]")
	requireMentions(t, output, "delayed messages (2)", "left_behind=2")
}

// unfinishedWork leaves messages that only a group or a lease knows to be unfinished.
const unfinishedWork = `
	XADD jobs 1-1 f gone
	XADD jobs 2-1 f kept
	XADD jobs 3-1 f same
	XADD jobs 4-1 f same
	XGROUP CREATE jobs g 0
	XGROUP POLICY jobs g ACKWAIT 86400000 DEADLETTER dead ORDERBY f
	XREADGROUP GROUP g ann STREAMS jobs >
	XNACK jobs g FATAL IDS 2 1-1 2-1
	XDEL jobs 1-1
	XADD dead * f unborn x-stream jobs x-group g x-id 9-1 x-deliveries 1 x-reason nack
	XREDRIVE dead
	RPUSH queue waiting taken
	LLEASE working queue 86400000
	RPOPLPUSH queue working
`

func requireUnfinishedWork(t *testing.T, c *harness.Client) {
	t.Helper()
	requireEqual(t, harness.Render(c.Must("XAUTOCLAIM", "jobs", "g", "bob", "0", "0").Items[1]),
		`[["1-1" ["f" "gone"]] ["2-1" ["f" "kept"]] ["3-1" ["f" "same"]] ["4-1" ["f" "same"]]]`)
	requireMentions(t, harness.Render(c.Must("XREADGROUP", "GROUP", "g", "bob", "STREAMS", "jobs", ">")), "unborn")
	requireEqual(t, harness.Render(c.Must("XPENDING", "jobs", "g").Items[0]), "5")
	requireEqual(t, harness.Render(c.Must("LRANGE", "queue", "0", "-1")), `["waiting" "taken"]`)
	requireEqual(t, harness.Render(c.Must("EXISTS", "working")), "0")
}

func TestExportCarriesRedrivenHeldAndLeasedMessages(t *testing.T) {
	s := harness.StartMillrace(t)
	run(s.Client(), unfinishedWork)
	s.Stop()
	c, _ := exported(t, s)
	requireUnfinishedWork(t, c)
}

func TestExportRefusesToLieBesideWhatRedisWouldPrefer(t *testing.T) {
	s := harness.StartMillrace(t)
	s.Stop()
	out := redisDir(t, map[string]redisFile{"appendonly.aof": {logged("1"), 0}})
	target := filepath.Join(out, "dump.rdb")
	requireMentions(t, fail(t, "export", "--dir", s.Dir, target), "appendonly.aof and ignore the export")
	if _, err := os.Stat(target); err == nil {
		t.Error("the file was written")
	}
}
