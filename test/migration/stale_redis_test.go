//go:build external

package migration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestOnlyTheLatestOfRedissFilesIsImported(t *testing.T) {
	eachPeer(t, func(t *testing.T, peer harness.Peer, _ []string) {
		redis := peer.Start(t, "--appendonly", "yes", "--appendfsync", "always")
		dump, log := filepath.Join(redis.Dir, "dump.rdb"), appendOnlyPath(peer, redis)
		requireOnly := func(latest, stale string, messages int64) {
			t.Helper()
			requireMentions(t, fail(t, "import", "--dir", t.TempDir(), stale), " "+latest+"`")
			s, _ := imported(t, latest)
			if n := s.Client().Must("XLEN", "jobs").Int; n != messages {
				t.Errorf("%s gives %d messages of %d", latest, n, messages)
			}
		}
		const add = "XADD jobs * f v\n"
		run(redis.Client(), strings.Repeat(add, 5)+"SAVE\n"+strings.Repeat(add, 45))
		requireOnly(log, dump, 50)

		run(redis.Client(), "XGROUP CREATE jobs g 0\nXREADGROUP GROUP g c COUNT 3 STREAMS jobs >\nSADD s a b\nSAVE")
		succeed(t, "import", "--dir", t.TempDir(), dump)
		succeed(t, "import", "--dir", t.TempDir(), log)

		run(redis.Client(), "CONFIG SET appendonly no\n"+strings.Repeat(add, 10)+"SAVE")
		requireOnly(dump, log, 60)

		for path := range tree(t, log) { // as a copy would leave them
			if err := os.Chtimes(path, time.Time{}, time.Now().Add(time.Hour)); err != nil {
				t.Fatal(err)
			}
		}
		requireMentions(t, fail(t, "import", "--dir", t.TempDir(), log), `later entries of the stream "jobs"`)
	})
}
