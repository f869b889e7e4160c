//go:build external

package migration

import (
	"bytes"
	"encoding/binary"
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

		// The log ends in the second that the save notes, and the save in the next one.
		savedAt := time.Unix(notedSecond(t, dump), 0)
		setTimes(t, log, savedAt.Add(900*time.Millisecond))
		setTimes(t, dump, savedAt.Add(1004*time.Millisecond))
		requireOnly(dump, log, 60)

		setTimes(t, log, savedAt.Add(time.Hour)) // as a copy would leave them
		for _, path := range []string{dump, log} {
			requireMentions(t, fail(t, "import", "--dir", t.TempDir(), path), "cannot tell", `later entries of the stream "jobs"`, "was written at")
		}
	})
}

// notedSecond reads the ctime of an RDB file, which Redis stores as a 32-bit integer.
func notedSecond(t *testing.T, path string) int64 {
	t.Helper()
	data, err := os.ReadFile(path)
	_, rest, found := bytes.Cut(data, []byte("\xFA\x05ctime\xC2"))
	if err != nil || !found {
		t.Fatalf("no ctime in %s: %v", path, err)
	}
	return int64(binary.LittleEndian.Uint32(rest))
}

func setTimes(t *testing.T, root string, modified time.Time) {
	t.Helper()
	for path := range tree(t, root) {
		if err := os.Chtimes(path, time.Time{}, modified); err != nil {
			t.Fatal(err)
		}
	}
}
