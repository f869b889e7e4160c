package migration

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// commands encodes each line.
func commands(script string) (wire string) {
	for line := range strings.Lines(script) {
		words := strings.Fields(line)
		if len(words) > 0 {
			wire += fmt.Sprintf("*%d\r\n", len(words))
		}
		for _, word := range words {
			wire += fmt.Sprintf("$%d\r\n%s\r\n", len(word), word)
		}
	}
	return wire
}

// unchecked makes an RDB file whose checksum is turned off.
func unchecked(records string) string {
	return "REDIS0009" + records + "\xFF\x00\x00\x00\x00\x00\x00\x00\x00"
}

func write(t *testing.T, dir, name, data string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// tree returns all that is under a directory.
func tree(t *testing.T, root string) map[string]string {
	t.Helper()
	all := map[string]string{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		data := []byte("a directory")
		if err == nil && !entry.IsDir() {
			data, err = os.ReadFile(path)
		}
		all[path] = "holds " + string(data)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func TestCommandsReplayWithExpirySuspended(t *testing.T) {
	const past, future = "1000", "99999999999999"
	const lapsedKey = "\xFC\xE8\x03\x00\x00\x00\x00\x00\x00\x00\x04base\x011"
	s, _ := imported(t, write(t, t.TempDir(), "appendonly.aof", unchecked(lapsedKey)+commands(`
		INCR base
		PERSIST base
		SET a 1 PXAT `+past+`
		INCR a
		PEXPIREAT a `+future+`
		RPUSH b x
		PEXPIREAT b `+past+`
		RPUSH b y
		PERSIST b
		SET lapsed 1
		PEXPIREAT lapsed `+past+`
		INCR lapsed
		SELECT 3
		SCRIPT LOAD return
		MULTI
		SET elsewhere v
		BLPOP nothing 0
		EXEC
	`)))
	requireSame(t, contents(s), map[string]string{
		"0 base":      `expires -1, string "2"`,
		"0 a":         `expires ` + future + `, string "2"`,
		"0 b":         `expires -1, list ["x" "y"]`,
		"3 elsewhere": `expires -1, string "v"`,
	})
}

func TestATruncatedTailIsDroppedOnlyByChoice(t *testing.T) {
	whole := commands("SET kept 1")
	for _, tail := range []string{"*3\r\n$3\r\nSE", commands("MULTI\nSET half 1")} {
		source := write(t, t.TempDir(), "appendonly.aof", whole+tail)
		requireMentions(t, fail(t, "import", "--dir", t.TempDir(), source), "cut short", "--allow-truncated", fmt.Sprint(len(tail), " bytes"))
		s, output := imported(t, source, "--allow-truncated")
		requireMentions(t, output, "cut short", fmt.Sprint("offset=", len(whole)), fmt.Sprint("bytes=", len(tail)))
		requireSame(t, contents(s), map[string]string{"0 kept": `expires -1, string "1"`})
	}
}

func TestAFailedImportChangesNothing(t *testing.T) {
	const manifest = "file one seq 1 type i\nfile two seq 2 type i\n"
	set := commands("SET k v")
	for name, c := range map[string]struct {
		files    map[string]string
		source   string
		mentions []string
	}{
		"missing":         {nil, "none", []string{"none"}},
		"empty":           {map[string]string{"f": ""}, "f", []string{"is empty"}},
		"other format":    {map[string]string{"f": "\x1f\x8b\x08 compressed"}, "f", []string{"neither an RDB file nor"}},
		"newer":           {map[string]string{"f": "VALKEY081\xFF"}, "f", []string{"too new"}},
		"cut RDB":         {map[string]string{"f": "REDIS0009\x00\x01k\x05ab"}, "f", []string{`key "k"`, "cut short"}},
		"checksum":        {map[string]string{"f": "REDIS0009\x00\x01k\x01v\xFF12345678"}, "f", []string{"checksum"}},
		"key twice":       {map[string]string{"f": unchecked("\x00\x01k\x01v\x00\x01k\x01w")}, "f", []string{`key "k"`, "twice"}},
		"unknown command": {map[string]string{"f": set + commands("PFADD visitors a")}, "f", []string{"f: offset 27", "PFADD", "visitors"}},
		"failing command": {map[string]string{"f": set + commands("LPUSH k a")}, "f", []string{"f: offset 27", "WRONGTYPE"}},
		"no data command": {map[string]string{"f": set + commands("SHUTDOWN")}, "f", []string{"f: offset 27", "SHUTDOWN"}},
		"script":          {map[string]string{"f": set + commands("EVAL return 0")}, "f", []string{"f: offset 27", "EVAL", "import the RDB file"}},
		"field expiry":    {map[string]string{"f": commands("HPEXPIREAT h 5 FIELDS 1 f")}, "f", []string{"HPEXPIREAT", `"h"`}},
		"high database":   {map[string]string{"f": commands("SELECT 16") + set}, "f", []string{"f: offset 0", "SELECT"}},
		"control codes":   {map[string]string{"f": commands("\x1b[2J x")}, "f", []string{`\x1b[2J`}},
		"damage":          {map[string]string{"f": set + "junk\r\n" + set}, "f", []string{"f: offset 27", "bad format"}},
		"missing part":    {map[string]string{"a.manifest": manifest, "one": set}, ".", []string{"two"}},
		"cut early part":  {map[string]string{"a.manifest": manifest, "one": set[:9], "two": set}, ".", []string{"one: offset 0", "cut short"}},
		"two manifests":   {map[string]string{"a.manifest": manifest, "b.manifest": manifest}, ".", []string{"a.manifest", "b.manifest"}},
		"no manifest":     {map[string]string{"dump.rdb": unchecked("")}, ".", []string{"no manifest"}},
	} {
		t.Run(name, func(t *testing.T) {
			root := t.TempDir()
			for name, data := range c.files {
				write(t, root, name, data)
			}
			before := tree(t, root)
			output := fail(t, "import", "--dir", filepath.Join(root, "new", "data"), filepath.Join(root, c.source))
			requireMentions(t, output, c.mentions...)
			if strings.Contains(output, "\x1b") {
				t.Errorf("a control code reached the terminal: %q", output)
			}
			requireSame(t, tree(t, root), before)
		})
	}
}

func TestImportBesideRedisFiles(t *testing.T) {
	s := harness.NewMillrace(t)
	data := unchecked("\x00\x01k\x01v")
	source := write(t, s.Dir, "dump.rdb", data)
	if s.TryStart() {
		t.Fatal("the broker started empty beside Redis's data")
	}
	requireMentions(t, s.Output(), "millrace import")
	succeed(t, "import", "--dir", s.Dir, source)

	before := tree(t, s.Dir)
	requireMentions(t, fail(t, "import", "--dir", s.Dir, source), "already holds Millrace data")
	requireSame(t, tree(t, s.Dir), before)

	s.Start()
	requireSame(t, contents(s), map[string]string{"0 k": `expires -1, string "v"`})
	if now := tree(t, s.Dir)[source]; now != "holds "+data {
		t.Errorf("Redis's file now %q", now)
	}
}

func TestARestoredKeyOutlivesATimeThatALaterCommandRemoves(t *testing.T) {
	c := harness.StartMillrace(t).Client()
	c.Must("SET", "k", "v")
	dumped := c.Must("DUMP", "k").Text
	restore := fmt.Sprintf("*5\r\n$7\r\nRESTORE\r\n$1\r\nk\r\n$4\r\n1000\r\n$%d\r\n%s\r\n$6\r\nABSTTL\r\n", len(dumped), dumped)
	s, _ := imported(t, write(t, t.TempDir(), "appendonly.aof", restore+commands("PERSIST k")))
	requireSame(t, contents(s), map[string]string{"0 k": `expires -1, string "v"`})
}
