package migration

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// redisFile is a file in Redis's directory, last written that many minutes after a fixed moment.
type redisFile struct {
	data   string
	minute int
}

func minuteOf(minute int) time.Time { return time.Unix(1700000000+60*int64(minute), 0) }

func redisDir(t *testing.T, files map[string]redisFile) string {
	t.Helper()
	root := t.TempDir()
	for name, file := range files {
		if err := os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.Chtimes(write(t, root, name, file.data), time.Time{}, minuteOf(file.minute)); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

// saved is an RDB file that notes its time, and in which the key k has a value of one byte.
func saved(minute int, value string) string {
	return unchecked(fmt.Sprintf("\xFA\x05ctime\x0A%d\x00\x01k\x01%s", minuteOf(minute).Unix(), value))
}

func logged(value string) string { return commands("SELECT 0\nSET k " + value) }

func TestAStaleSourceIsRefusedAndTheLatestNamed(t *testing.T) {
	const twoParts = "file base seq 1 type b\nfile more seq 1 type i\n"
	appendDir := func(dir string, value string, minute int, others map[string]redisFile) map[string]redisFile {
		others[dir+"/a.manifest"] = redisFile{twoParts, 0}
		others[dir+"/base"] = redisFile{saved(0, "1"), 0}
		others[dir+"/more"] = redisFile{logged(value), minute}
		return others
	}
	for name, c := range map[string]struct {
		files         map[string]redisFile
		stale, latest string
	}{
		"appendonlydir": {appendDir("appendonlydir", "2", 5, map[string]redisFile{"dump.rdb": {saved(1, "1"), 1}}), "dump.rdb", "appendonlydir"},
		"other names":   {appendDir("journal", "2", 5, map[string]redisFile{"state": {saved(1, "1"), 1}}), "state", "journal"},
		"one tick":      {appendDir("appendonlydir", "2", 1, map[string]redisFile{"dump.rdb": {saved(1, "1"), 1}}), "dump.rdb", "appendonlydir"},
		"copied later":  {appendDir("appendonlydir", "2", 5, map[string]redisFile{"dump.rdb": {saved(1, "1"), 9}}), "dump.rdb", "appendonlydir"},
		"log turned off": {
			appendDir("appendonlydir", "1", 1, map[string]redisFile{"dump.rdb": {saved(5, "2"), 5}}), "appendonlydir", "dump.rdb",
		},
		"its manifest": {
			appendDir("appendonlydir", "1", 1, map[string]redisFile{"dump.rdb": {saved(5, "2"), 5}}), "appendonlydir/a.manifest", "dump.rdb",
		},
		"the base alone":    {appendDir("d", "2", 5, map[string]redisFile{}), "d/base", "d/a.manifest"},
		"a replaced base":   {appendDir("d", "2", 5, map[string]redisFile{"d/old": {saved(0, "1"), 0}}), "d/old", "d/a.manifest"},
		"single file":       {map[string]redisFile{"dump.rdb": {saved(1, "1"), 1}, "writes": {logged("2"), 5}}, "dump.rdb", "writes"},
		"stale single file": {map[string]redisFile{"dump.rdb": {saved(5, "2"), 5}, "appendonly.aof": {logged("1"), 1}}, "appendonly.aof", "dump.rdb"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			root, dir := redisDir(t, c.files), filepath.Join(t.TempDir(), "data")
			stale, latest := filepath.Join(root, c.stale), filepath.Join(root, c.latest)
			requireMentions(t, fail(t, "import", "--dir", dir, stale), "`millrace import --dir "+dir+" "+latest+"`", "--ignore-other-files")
			if _, err := os.Stat(dir); err == nil {
				t.Error("the refused import made its directory")
			}
			s, _ := imported(t, latest)
			requireSame(t, contents(s), map[string]string{"0 k": `expires -1, string "2"`})
			s, _ = imported(t, stale, "--ignore-other-files")
			requireSame(t, contents(s), map[string]string{"0 k": `expires -1, string "1"`})
		})
	}
}

// writtenAround makes a Redis's directory whose RDB file notes minute 1, and whose files were last written this long after.
func writtenAround(t *testing.T, rdb string, rdbAfter time.Duration, aof string, aofAfter time.Duration) (dump, log string) {
	t.Helper()
	root := t.TempDir()
	dump, log = write(t, root, "dump.rdb", rdb), write(t, root, "appendonly.aof", aof)
	for path, after := range map[string]time.Duration{dump: rdbAfter, log: aofAfter} {
		if err := os.Chtimes(path, time.Time{}, minuteOf(1).Add(after)); err != nil {
			t.Fatal(err)
		}
	}
	return dump, log
}

func TestAWriteInTheSecondOfASaveMayLieOnEitherSideOfIt(t *testing.T) {
	for name, saveEnded := range map[string]time.Duration{"within it": 900 * time.Millisecond, "in the next": 1004 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			dump, log := writtenAround(t, saved(1, "1"), saveEnded, logged("2"), 500*time.Millisecond)
			for _, path := range []string{dump, log} {
				requireMentions(t, fail(t, "import", "--dir", t.TempDir(), path), "cannot tell", dump, log, "same second", "--ignore-other-files")
			}
		})
	}
	dump, log := writtenAround(t, saved(1, "1"), time.Minute, logged("2"), time.Second)
	requireMentions(t, fail(t, "import", "--dir", t.TempDir(), dump), " "+log+"`")
	succeed(t, "import", "--dir", t.TempDir(), log)
}

func TestFilesThatAgreeAreImportedWhateverTheirTimes(t *testing.T) {
	root := redisDir(t, map[string]redisFile{
		"dump.rdb": {saved(1, "1"), 1}, "appendonly.aof": {logged("1"), 5},
		"another-server.rdb": {saved(3, "2"), 3}, "temp-rewriteaof-7.aof": {logged("2"), 9}, "notes/app.manifest": {"<xml>", 9},
	})
	s, _ := imported(t, filepath.Join(root, "dump.rdb"))
	requireSame(t, contents(s), map[string]string{"0 k": `expires -1, string "1"`})
}

func TestOtherFilesThatCannotBeLoadedAreJudgedByTheirTimes(t *testing.T) {
	unloadable := commands("SELECT 0\nPFADD visitors a")
	importBeside := func(name string, other redisFile) []string {
		root := redisDir(t, map[string]redisFile{"dump.rdb": {saved(3, "1"), 3}, name: other})
		return []string{"import", "--dir", t.TempDir(), filepath.Join(root, "dump.rdb")}
	}
	succeed(t, importBeside("appendonly.aof", redisFile{unloadable, 1})...)
	requireMentions(t, fail(t, importBeside("appendonly.aof", redisFile{unloadable, 5})...), "may lack writes")
	requireMentions(t, fail(t, importBeside("d/appendonly.aof.manifest", redisFile{"file gone seq 1 type i", 1})...), "cannot be read", "gone")

	dump, _ := writtenAround(t, saved(1, "1"), 900*time.Millisecond, unloadable, 500*time.Millisecond)
	requireMentions(t, fail(t, "import", "--dir", t.TempDir(), dump), "the RDB file if Redis was stopped with SHUTDOWN SAVE")
	succeed(t, "import", "--dir", t.TempDir(), "--ignore-other-files", dump)
}

func TestRedissDirectoryIsAnsweredWithItsLatestSource(t *testing.T) {
	for latest, minute := range map[string]int{"appendonly.aof": 5, "dump.rdb": 1} {
		root := redisDir(t, map[string]redisFile{"dump.rdb": {saved(3, "1"), 3}, "appendonly.aof": {logged("2"), minute}})
		requireMentions(t, fail(t, "import", "--dir", t.TempDir(), root), " "+filepath.Join(root, latest)+"`")
	}
}

func TestTheBrokerNamesTheLatestOfRedissFiles(t *testing.T) {
	for latest, files := range map[string]map[string]redisFile{
		"dump.rdb": {"dump.rdb": {saved(5, "2"), 5}, "appendonly.aof": {logged("1"), 1}},
		"journal":  {"journal/a.manifest": {"file one seq 1 type i\n", 1}, "journal/one": {logged("1"), 1}},
	} {
		s := harness.NewMillrace(t)
		s.Dir = redisDir(t, files)
		if s.TryStart() {
			t.Fatalf("the broker started empty beside %s", latest)
		}
		requireMentions(t, s.Output(), "`millrace import --dir "+s.Dir+" "+filepath.Join(s.Dir, latest)+"`")
	}
}
