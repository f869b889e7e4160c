package access_test

import (
	"encoding/binary"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func inUTF16(order binary.AppendByteOrder, text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func TestAFileMeansTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "requirepass Pässword\n# a comment\nmaxmemory 2gb\nappendfsync everysec\n"
	onEachModel(t, func(t suite) {
		for _, text := range []string{
			clean,
			"\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
			inUTF16(binary.LittleEndian, strings.ReplaceAll(clean, "\n", "\r\n")),
			inUTF16(binary.BigEndian, clean),
			"\tREQUIREPASS\t\"Pässword\" \n\nMaxMemory  '2GB'\nAPPENDFSYNC EVERYSEC",
		} {
			t.talk(t.login(t.start(t.file("millrace.conf", text)), "Pässword"), `
				CONFIG GET maxmemory    => ["maxmemory" "2147483648"]
				CONFIG GET appendfsync  => ["appendfsync" "everysec"]
			`)
		}
	})
}

func TestRedisSettingsAreHonouredReportedOrRefused(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start(t.file("redis.conf", "activedefrag yes\nslave-lazy-flush yes\nhash-max-ziplist-entries 7\n"))
		s.Await("no effect.*activedefrag, replica-lazy-flush")
		t.talk(s.Client(), `
			CONFIG GET hash-max-listpack-entries  => ["hash-max-listpack-entries" "7"]
			CONFIG SET list-max-ziplist-size 5    => OK
			CONFIG GET list-max-listpack-size     => ["list-max-listpack-size" "5"]
			CONFIG SET timeout 9 tls-ciphers HIGH => -ERR ...unsafe to ignore...
			CONFIG GET timeout                    => ["timeout" "0"]
		`)
		s.Await("no effect.*list-max-listpack-size")
		t.refusesToStart("redis.conf:2: rename-command", t.file("redis.conf", "\nrename-command FLUSHALL \"\"\n"))
		output := t.refusesToStart("redis.conf:3: unknown setting", t.file("redis.conf", "# one\n\nmaxmemroy 1gb\n"))
		if !strings.Contains(output, `did you mean "maxmemory"`) {
			t.Errorf("no suggestion in %s", output)
		}
	})
}

func TestConfigRewrite(t *testing.T) {
	onEachModel(t, func(t suite) {
		t.talk(t.start().Client(), "CONFIG REWRITE => -ERR The server is running without a config file")
		const kept = "# Kept as it is.\ntimeout   600\n"
		path := t.file("millrace.conf", kept+"maxmemory 1gb\n")
		s := t.start(path)
		c := s.Client()
		t.talk(c, `
			CONFIG SET maxmemory 2gb save "5 6" notify-keyspace-events Elg hz 20 requirepass "a \"b\"\nport 1"
			ACL SETUSER app on >app-pw ~jobs:* +@stream "(+get ~k)"
			CONFIG REWRITE
		`)
		settings, users, text := harness.Render(c.Must("CONFIG", "GET", "*")), harness.Render(c.Must("ACL", "LIST")), t.read(path)
		if !strings.HasPrefix(text, kept) || strings.Contains(text, "app-pw") {
			t.Errorf("the file became:\n%s", text)
		}
		c.Must("CONFIG", "REWRITE")
		if t.read(path) != text {
			t.Errorf("a second rewrite gave:\n%s", t.read(path))
		}
		s.Crash()
		t.talk(t.login(s, "a \"b\"\nport 1"), "CONFIG GET * => "+settings+"\nACL LIST => "+users)
	})
}

func TestSnapshotOnlyPersistence(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.start(t.file("redis.conf", "save 1 2\n"), "--appendonly", "no")
		s.Await("WARN.*appendonly no")
		c := s.Client()
		t.talk(c, "RPUSH q first\nRPUSH q second")
		harness.Eventually(t, "the save point", func() bool {
			return c.Info("rdb_changes_since_last_save") == "0" && c.Info("rdb_bgsave_in_progress") == "0"
		})
		t.talk(c, "RPUSH q unsaved")
		s.Crash()
		t.talk(s.Client(), `
			LRANGE q 0 -1   => ["first" "second"]
			RPUSH q third
		`)
		s.Stop()
		s.Start()
		t.talk(s.Client(), `
			RPUSH q fourth  => 4
			CONFIG SET appendonly yes
			RPUSH q fifth   => 5
		`)
		s.Crash()
		t.talk(s.Client(), "LLEN q => 5")
	})
}

func TestLogAndPidFiles(t *testing.T) {
	onEachModel(t, func(t suite) {
		pidFile := filepath.Join(t.TempDir(), "millrace.pid")
		s := t.start("--pidfile", pidFile)
		if got := strings.TrimSpace(t.read(pidFile)); got != strconv.Itoa(s.PID()) {
			t.Errorf("the file holds %q, want %d", got, s.PID())
		}
		t.refusesToStart("logfile", "--logfile", filepath.Join(t.TempDir(), "no", "such", "folder"))
	})
}
