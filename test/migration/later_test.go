//go:build external

package migration

import (
	"path/filepath"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestWhatRedis8AddsToAStream(t *testing.T) {
	redis := harness.Redis88.Start(t, "--appendonly", "yes", "--aof-use-rdb-preamble", "no")
	c := redis.Client()
	run(c, `
		XADD jobs 1-1 f v
		XADD jobs 2-1 f v
		XADD jobs 3-1 f v
		XADD jobs 4-1 f v
		XGROUP CREATE jobs g 0
		XREADGROUP GROUP g ann STREAMS jobs >
		XNACK jobs g FATAL IDS 1 3-1
		XNACK jobs g SILENT IDS 1 1-1
		XNACK jobs g FAIL IDS 1 2-1
		XCFGSET jobs IDMP-DURATION 5000 IDMP-MAXSIZE 7
		XADD jobs IDMP producer one * f v
		XADD jobs IDMPAUTO producer * f v
		SAVE
		BGREWRITEAOF
	`)
	harness.Eventually(t, "the rewrite to end", func() bool { return c.Info("aof_rewrite_in_progress") == "0" })
	fromRDB, _ := imported(t, filepath.Join(redis.Dir, "dump.rdb"))
	fromAOF, _ := imported(t, appendOnlyPath(harness.Redis88, redis))
	restored := harness.StartMillrace(t)
	transfer(redis, restored)
	restored.Crash()

	for _, s := range []*harness.Server{fromRDB, fromAOF, restored} {
		requireSame(t, contents(s, "seen-time", "active-time"), contents(redis, "seen-time", "active-time"))
		ours := s.Client()
		requireMentions(t, harness.Render(ours.Must("XINFO", "STREAM", "jobs")), `"idmp-duration" 5000 "idmp-maxsize" 7`)
		for _, id := range []string{`"3-1"`, `"1-1"`, `"2-1"`} { // as they were given back
			requireMentions(t, harness.Render(ours.Must("XREADGROUP", "GROUP", "g", "bob", "COUNT", "1", "CLAIM", "3600000", "STREAMS", "jobs", ">")), id)
		}
	}
}

func TestExpiringFieldsAreRefusedUntilTheyPersist(t *testing.T) {
	for _, peer := range []harness.Peer{harness.Redis74, harness.Redis88, harness.Valkey9} {
		for _, packedEntries := range []string{"0", "128"} {
			t.Run(string(peer)+" packing "+packedEntries, func(t *testing.T) {
				redis := peer.Start(t, "--hash-max-listpack-entries", packedEntries)
				c, file := redis.Client(), filepath.Join(redis.Dir, "dump.rdb")
				run(c, "HSET h a 1 b 2 c 3\nHEXPIRE h 86400 FIELDS 1 b\nSET other v\nSAVE")
				requireMentions(t, fail(t, "import", "--dir", t.TempDir(), file), `"h" in database 0: a hash whose fields expire`)
				expiring := string(c.Must("DUMP", "h").Text)

				run(c, "HPERSIST h FIELDS 1 b\nSAVE")
				millrace, _ := imported(t, file)
				requireMentions(t, harness.Render(millrace.Client().Do("RESTORE", "copy", "0", expiring)), "a hash whose fields expire")
				requireSame(t, contents(millrace), contents(redis))
			})
		}
	}
}

func TestRedis8sOwnTypesAreNamed(t *testing.T) {
	for command, want := range map[string]string{"ARSET k 0 v": "an array", "VADD k VALUES 2 1 0 v": "the module type vectorset"} {
		redis := harness.Redis88.Start(t)
		run(redis.Client(), command+"\nSAVE")
		requireMentions(t, fail(t, "import", "--dir", t.TempDir(), filepath.Join(redis.Dir, "dump.rdb")), `key "k"`, want)
	}
}
