//go:build external

package migration

import (
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestRedisTakesOnlyThePayloadsWhoseMessagesItKeeps(t *testing.T) {
	s := harness.StartMillrace(t)
	ours := s.Client()
	run(ours, unfinishedWork+`
		XSCHEDULE ADD delayed * IN 86400000 FIELDS f v
		XADD managed 1-1 f v
		XCFGSET managed MAXBYTES 1000
		XGROUP CREATE managed g 0
		XGROUP POLICY managed g ACKWAIT 86400000 DEADLETTER failed
		XREADGROUP GROUP g ann STREAMS managed >
		XNACK managed g FATAL IDS 1 1-1
		XREDRIVE failed
	`)
	for _, peer := range harness.Peers()[1:] { // Redis 6 cannot read our streams.
		t.Run(string(peer), func(t *testing.T) {
			theirs := peer.Start(t, "--sanitize-dump-payload", "yes").Client()
			if peer == harness.Valkey9 {
				theirs.Must("CONFIG", "SET", "rdb-version-check", "relaxed")
			}
			restore := func(key string) string {
				return harness.Render(theirs.Do("RESTORE", key, "0", string(ours.Must("DUMP", key).Text)))
			}
			requireMentions(t, restore("delayed"), "ERR")
			requireMentions(t, restore("jobs"), "ERR")
			requireEqual(t, restore("managed")+restore("working"), "OKOK")
			requireEqual(t, harness.Render(theirs.Must("XAUTOCLAIM", "managed", "g", "bob", "0", "0").Items[1]), `[["1-1" ["f" "v"]]]`)
			requireEqual(t, harness.Render(theirs.Must("LRANGE", "working", "0", "-1")), `["taken"]`)
		})
	}
}

func TestALoggedPayloadGivesOnlyWhatRedisTookFromIt(t *testing.T) {
	ours := harness.StartMillrace(t).Client()
	run(ours, "XADD jobs 1-1 f v\nXCFGSET jobs MAXBYTES 3")
	redis := harness.Redis74.Start(t, "--appendonly", "yes", "--appendfsync", "always")
	theirs := redis.Client()
	theirs.Must("RESTORE", "jobs", "0", string(ours.Must("DUMP", "jobs").Text))
	theirs.Must("XADD", "jobs", "2-1", "f", "beyond MAXBYTES")
	again, _ := imported(t, appendOnlyPath(harness.Redis74, redis))
	requireSame(t, contents(again), contents(redis))
}

func TestTheReleasesPayloadsRestore(t *testing.T) {
	released, s := harness.NewMillrace(t), harness.StartMillrace(t)
	released.Program = harness.ReleasedBinary(t)
	released.Start()
	fill(released)
	transfer(released, s)
	requireSame(t, contents(s, "active-time"), contents(released, "active-time"))
}
