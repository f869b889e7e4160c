package config

import (
	"bytes"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// send runs a line, and checks that the reply, as words, or the error contains want.
// c.Values stands for the shard's settings, and an update fails for maxclients 13.
func send(t *testing.T, c *Config, line, want string) {
	t.Helper()
	update := func(edit func(*settings.Values) error) error {
		next := *c.Values
		if err := edit(&next); err != nil {
			return err
		}
		if next.MaxClients == 13 {
			return errors.New("unlucky")
		}
		*c.Values = next
		return nil
	}
	call := &command.Call{Reply: &resp.Writer{}, Settings: c.Values}
	call.Args, _ = resp.SplitLine([]byte(line))
	spec, err := command.NewTable(c.Module(update, func() {})).Find(call.Args)
	if err == nil {
		err = spec.Run(call)
	}
	got := strings.ReplaceAll(string(call.Reply.Bytes()), "\r\n", " ")
	if err != nil {
		got = err.Error()
	}
	if !strings.Contains(got, want) {
		t.Errorf("%s: got %q, want %q", line, got, want)
	}
}

func TestConfigGet(t *testing.T) {
	c := load(t, Source{})
	send(t, c, "CONFIG GET PORT por? nothing", "*2 $4 port $4 6379 ")
	send(t, c, "CONFIG GET hash-max-*-value", "*4 $23 hash-max-listpack-value $2 64 $22 hash-max-ziplist-value $2 64 ")
	send(t, c, "CONFIG GET nothing", "*0 ")
}

func TestConfigSetIsAllOrNothing(t *testing.T) {
	c := load(t, Source{Args: []string{"--hz", "20"}})
	shared := c.Values
	for rest, want := range map[string]string{
		"maxmemory lots": "(possibly related to argument 'maxmemory') - argument must be a memory value",
		"nothing 1":      "Unknown option or number of arguments for CONFIG SET - 'nothing'",
		"TIMEOUT 6":      "duplicate parameter",
		"lua-time-limit 1 busy-reply-threshold 1": "duplicate parameter",
		"cluster-enabled yes":                     "unsafe to ignore",
		"maxclients 13":                           "unlucky",
		"maxclients":                              "ERR syntax error",
	} {
		send(t, c, "CONFIG SET timeout 5 hz 30 save '1 1' "+rest, want)
		expect(t, c, map[string]string{"timeout": "0", "hz": "20", "save": "3600 1 300 100 60 10000"})
	}
	send(t, c, "CONFIG SET timeout 5 hz 30 maxclients 14", "+OK")
	expect(t, c, map[string]string{"timeout": "5", "hz": "30"})
	if shared.MaxClients != 14 {
		t.Error("the values were not changed in place")
	}
}

func TestNoClientChoosesAPath(t *testing.T) {
	c := load(t, Source{})
	for _, s := range c.table.all {
		for _, ending := range []string{"file", "filename", "dir", "dirname", "unixsocket"} {
			if strings.HasSuffix(s.mainName(), ending) {
				send(t, c, "CONFIG SET "+s.mainName()+" x", "can't set immutable config")
			}
		}
	}
	send(t, c, "CONFIG SET include x", "Unknown option")
}

func TestConfigSetWarns(t *testing.T) {
	var log bytes.Buffer
	c := load(t, Source{})
	c.Log = slog.New(slog.NewTextHandler(&log, nil))
	send(t, c, "CONFIG SET tls-client-key-file-pass hunter2 appendonly no", "+OK")
	if got := log.String(); !strings.Contains(got, "no effect here: tls-client-key-file-pass") ||
		!strings.Contains(got, "appendonly no") || strings.Contains(got, "hunter2") {
		t.Error(got)
	}
}

func TestRewriteChangesOnlyWhatDiffers(t *testing.T) {
	inFolder(t, "m.conf", "# memory\r\nMaxMemory 1gb\r\nsave 1 1\r\n# between\r\nsave 2 2\r\nlua-time-limit 7\r\n")
	if err := os.Chmod("m.conf", 0o640); err != nil {
		t.Fatal(err)
	}
	c := load(t, Source{File: "m.conf", Args: []string{"--port", "auto"}})
	c.Values.Port = 50123
	send(t, c, `CONFIG SET save "" busy-reply-threshold 8 requirepass "a\nport 1"`, "+OK")
	want := "# memory\r\nMaxMemory 1gb\r\nsave \"\"\r\n# between\r\nbusy-reply-threshold 8\r\n" +
		rewriteHeading + "\r\nport auto\r\nrequirepass \"a\\nport 1\"\r\n"
	for range 2 {
		send(t, c, "CONFIG REWRITE", "+OK")
		if got := read(t, "m.conf"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if info, err := os.Stat("m.conf"); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o640 {
		t.Errorf("the file is now %v, %v", info, err)
	}
	if left, err := os.ReadDir("."); len(left) != 1 {
		t.Errorf("the folder holds %v, %v", left, err)
	}
}

func TestRewriteOverridesIncludedFiles(t *testing.T) {
	inFolder(t, "m.conf", "timeout 1\ninclude part\n", "part", "timeout 2\nsave 1 1\nuser a on\n")
	c := load(t, Source{File: "m.conf"})
	send(t, c, "CONFIG SET timeout 0 save '2 2'", "+OK")
	send(t, c, "CONFIG REWRITE", "+OK")
	expect(t, load(t, Source{File: "m.conf"}), map[string]string{"timeout": "0", "save": "2 2"})

	c.Users = func() []settings.UserLine { return nil }
	send(t, c, "CONFIG REWRITE", `part:3 would bring back the old user "a"`)
}

func TestRewriteNeedsASoundFile(t *testing.T) {
	send(t, load(t, Source{}), "CONFIG REWRITE", "running without a config file")

	inFolder(t, "m.conf", "")
	c := load(t, Source{File: "m.conf", Args: []string{"--port", "1"}})
	if err := os.WriteFile("m.conf", []byte("prot 2"), 0o600); err != nil {
		t.Fatal(err)
	}
	send(t, c, "CONFIG REWRITE", "m.conf:1: unknown setting")
	if got := read(t, "m.conf"); got != "prot 2" {
		t.Errorf("the file became %q", got)
	}
}
