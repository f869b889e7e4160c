//go:build external

package access_test

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
)

func TestDebiansStockFileServes(t *testing.T) {
	// Only root and the redis group can read the installed file.
	stock := cmp.Or(os.Getenv("REDIS_CONF"), "/etc/redis/redis.conf")
	onEachModel(t, func(t suite) {
		// Flags replace every port and path that the file names.
		s := t.start(t.file("redis.conf", t.read(stock)), "--logfile", "", "--pidfile", filepath.Join(t.TempDir(), "pid"))
		s.Await("no effect here: tcp-backlog")
		s.Await("WARN.*appendonly no, appendfsync everysec.*default persistence")
		t.talk(s.Client(), `XADD jobs 1-0 f v => "1-0"`)
		s.Crash()
		t.talk(s.Client(), "XLEN jobs => 1\n"+syncedLog)
	})
}
