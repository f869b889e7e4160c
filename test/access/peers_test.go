//go:build external

package access_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestAFileThatRedisShipsOrHasRewrittenMeansTheSyncedLog(t *testing.T) {
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	for _, peer := range []harness.Peer{harness.Redis62, harness.Redis72, harness.Redis74, harness.Redis88, harness.Valkey9} {
		t.Run(string(peer), func(test *testing.T) {
			t := onDefaultModel(test)
			home := filepath.Join(cache, "millrace", string(peer))
			text := stockLines
			if peer != harness.Valkey9 { // Its package has no settings file.
				text = t.read(filepath.Join(home, "etc", "redis.conf"))
				text = strings.Replace(text, "\ndir ", "\n# dir ", 1) // Redis needs it to exist.
			}
			path, pidFile := t.file("redis.conf", text), filepath.Join(t.TempDir(), "pid")
			expectSyncedLog := func() {
				s := t.start(path, "--pidfile", pidFile)
				t.talk(s.Client(), syncedLog)
				s.Stop()
			}
			expectSyncedLog()

			port := strconv.Itoa(harness.OwnPort(t))
			redis := harness.Spawn(t, exec.Command(filepath.Join(home, "bin", "redis-server"), path,
				"--bind", "127.0.0.1", "--port", port, "--dir", t.TempDir(), "--pidfile", pidFile, "--daemonize", "no"))
			redis.Await("Ready to accept connections")
			t.talk(harness.Dial(t, "127.0.0.1:"+port), "CONFIG REWRITE")
			redis.Kill()
			expectSyncedLog()
		})
	}
}
