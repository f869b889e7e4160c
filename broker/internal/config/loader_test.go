package config

import (
	"encoding/binary"
	"os"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// inFolder moves the test to a new folder that holds the files, given as name, contents, name...
func inFolder(t *testing.T, files ...string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(files[i], []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func load(t *testing.T, source Source) *Config {
	t.Helper()
	c, err := Load(source)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func expect(t *testing.T, c *Config, want map[string]string) {
	t.Helper()
	for name, value := range want {
		if got := c.table.named(name).syntax.print(c.Values); got != value {
			t.Errorf("%s is %q, want %q", name, got, value)
		}
	}
}

func TestNoSourceGivesTheDefaults(t *testing.T) {
	c := load(t, Source{Environ: []string{"HOME=/root"}})
	if !reflect.DeepEqual(c.Values, settings.Defaults()) || len(c.Warnings) > 0 {
		t.Errorf("got %+v with warnings %q", c.Values, c.Warnings)
	}
}

func TestFlagBeatsEnvironmentBeatsFile(t *testing.T) {
	inFolder(t, "m.conf", "port 1\ntimeout 1\nmaxclients 1\nsave 1 1\nuser a on\nuser b on\n")
	c := load(t, Source{
		File:    "m.conf",
		Environ: []string{"MILLRACE_PORT=2", "MILLRACE_TIMEOUT=2", "MILLRACE_SAVE=2 2", `MILLRACE_REQUIREPASS=a "b"=c`, "MILLRACE_TLS_PORT=auto"},
		Args:    []string{"--port", "3", "--bind", "::1", "-127.0.0.2", "--dir=--odd", "--slowlog-log-slower-than", "-1", "--user", "a off"},
	})
	expect(t, c, map[string]string{
		"port": "3", "timeout": "2", "maxclients": "1", "save": "2 2", "requirepass": `a "b"=c`,
		"bind": "::1 -127.0.0.2", "dir": "--odd", "slowlog-log-slower-than": "-1",
	})
	want := []settings.UserLine{
		{Where: "m.conf:6", Name: "b", Rules: []string{"on"}}, {Where: "command line", Name: "a", Rules: []string{"off"}},
	}
	if !reflect.DeepEqual(c.Values.Users, want) || c.Values.TLSPort != settings.AutoPort {
		t.Errorf("users %v, TLS port %d", c.Values.Users, c.Values.TLSPort)
	}
}

func TestValues(t *testing.T) {
	for _, test := range [][3]string{
		{"maxmemory 2k", "maxmemory", "2000"},
		{"maxmemory 3GB", "maxmemory", "3221225472"},
		{"hash-max-ziplist-entries 7", "hash-max-listpack-entries", "7"},
		{"lua-time-limit 9", "busy-reply-threshold", "9"},
		{"slave-priority 5", "replica-priority", "5"},
		{"unixsocketperm 0770", "unixsocketperm", "770"},
		{"save 900 1\nsave 300 10", "save", "900 1 300 10"},
		{"save 900 1\nsave \"\"\nsave 5 5", "save", "5 5"},
		{`save ""`, "save", ""},
		{"notify-keyspace-events KEA", "notify-keyspace-events", "AKE"},
		{"notify-keyspace-events Elg", "notify-keyspace-events", "glE"},
		{`tls-protocols "TLSv1.3 tlsv1.2"`, "tls-protocols", "TLSv1.2 TLSv1.3"},
		{"requirepass #1", "requirepass", "#1"},
		{"databases 64", "databases", "16"},
		{"cluster-enabled no\nreplicaof NO ONE", "replicaof", ""},
		{
			"client-output-buffer-limit normal 0 0 0\nclient-output-buffer-limit replica 1kb 2 3",
			"client-output-buffer-limit", "normal 0 0 0 slave 1024 2 3 pubsub 33554432 8388608 60",
		},
	} {
		inFolder(t, "m.conf", test[0])
		expect(t, load(t, Source{File: "m.conf"}), map[string]string{test[1]: test[2]})
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "appendfsync everysec\n# it's a comment\nrequirepass Pässword\nmaxmemory 1mb\nsave 60 5\n"
	wide := func(order binary.AppendByteOrder, s string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(s)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	for name, text := range map[string]string{
		"clean":            clean,
		"BOM":              "\ufeff" + clean,
		"UTF-16LE":         wide(binary.LittleEndian, "\ufeff"+clean),
		"UTF-16BE":         wide(binary.BigEndian, "\ufeff"+clean),
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"tabs":             strings.NewReplacer(" ", "\t\t", "\n", " \n\n\t").Replace(clean),
		"quotes and upper": "APPENDFSYNC 'EverySec'\n\"RequirePass\" \"Pässword\"\nMaxMemory \"1MB\"\nSAVE \"60 5\"",
	} {
		t.Run(name, func(t *testing.T) {
			inFolder(t, "m.conf", text)
			expect(t, load(t, Source{File: "m.conf"}),
				map[string]string{"appendfsync": "everysec", "requirepass": "Pässword", "maxmemory": "1048576", "save": "60 5"})
		})
	}
}

func TestInclude(t *testing.T) {
	inFolder(t, "m.conf", "port 1\ntimeout 1\ninclude part-*\ninclude none-*\ntimeout 4", "part-a", "port 2\ntimeout 2", "part-b", "port 3")
	expect(t, load(t, Source{File: "m.conf"}), map[string]string{"port": "3", "timeout": "4"})
}

func TestMistakesAreNamedAndSecretsAreNot(t *testing.T) {
	for _, test := range []struct{ file, variable, args, want string }{
		{file: "\n# c\nmaxmemroy 1", want: `m.conf:3: unknown setting "maxmemroy"; did you mean "maxmemory"?`},
		{file: "requirepas hunter2", want: `did you mean "requirepass"?`},
		{file: "tls_port 1", want: `did you mean "tls-port"?`},
		{file: "colour blue", want: `m.conf:1: unknown setting "colour"`},
		{file: "requirepass=hunter2", want: "requirepass must be followed by a plain space"},
		{file: "requirepass\u00a0hunter2", want: "m.conf:1: the line has the invisible character U+00A0"},
		{file: "requirepass “hunter2”", want: "curly quotes"},
		{file: "# caf\xe9\nrequirepass hunter2\xe9", want: "m.conf:2: the line is not UTF-8"},
		{file: "# note\rrequirepass hunter2\r", want: "m.conf:1: the line has a carriage return"},
		{file: "\x1b[1mport 1", want: "m.conf:1: the line has the invisible character U+001B"},
		{file: "hunter2", want: "m.conf:1: expected the name of a setting"},
		{file: `requirepass "hunter2`, want: "m.conf:1: unbalanced quotes"},
		{file: "requirepass my hunter2", want: "takes one value"},
		{file: "requirepass", want: "a value is missing"},
		{file: "port 6379 # usual", want: "a comment needs a line of its own"},
		{file: "port 65536", want: "port: argument must be between 0 and 65535"},
		{file: "maxmemory 1.5gb", want: "must be a memory value"},
		{file: "maxmemory 9000000000000gb", want: "must be a memory value"},
		{file: "timeout 9223372036854775807", want: "must be between"},
		{file: "appendfsync sometimes", want: "always, everysec, no"},
		{file: "save 60", want: "Invalid save parameters"},
		{file: "hz fast", want: "hz: argument couldn't be parsed"},
		{file: "tls-protocols TLSv1.1", want: "older versions"},
		{file: "rename-command CONFIG hunter2", want: "rename-command: not supported"},
		{file: "cluster-enabled yes", want: "unsafe to ignore"},
		{file: "loadmodule x.so", want: "unsafe to ignore"},
		{file: "tls-key-file-pass hunter2", want: "unsafe to ignore"},
		{file: "include m.conf", want: "includes itself"},
		{file: "include ./missing", want: "m.conf:1: include: open ./missing"},
		{file: "REDIS0011\x00\x01", want: "not text"},
		{variable: "MILLRACE_REQUIREPAS=hunter2", want: `MILLRACE_REQUIREPAS: unknown setting "requirepas"; did you mean`},
		{variable: "MILLRACE_PORT=", want: "MILLRACE_PORT: port: argument couldn't"},
		{args: "--requirepass --port 1", want: "command line: requirepass: a value is missing"},
		{args: "--prot 1", want: `did you mean "port"?`},
		{args: "hunter2", want: "--name value"},
	} {
		inFolder(t, "m.conf", test.file)
		_, err := Load(Source{File: "m.conf", Environ: []string{test.variable}, Args: strings.Fields(test.args)})
		if err == nil || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestWarnings(t *testing.T) {
	for args, want := range map[string]string{
		"--hz 50 --slave-read-only no --hz 5": "have no effect here: hz, replica-read-only",
		"--appendonly no":                     "only snapshots are saved",
		"--appendonly no --save":              "no save points",
		"--appendfsync no":                    "a power failure can lose",
	} {
		if got := load(t, Source{Args: strings.Fields(args)}).Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%s: got %q, want %q", args, got, want)
		}
	}
}

func TestVariablesOfOtherProgramsDoNotStopTheStart(t *testing.T) {
	c := load(t, Source{Environ: []string{
		"MILLRACE_PORT=tcp://10.0.0.1:6379", "MILLRACE_PORT_6379_TCP_PROTO=tcp", "MILLRACE_SERVICE_HOST=10.0.0.1", "MILLRACE_VERSION=1",
	}})
	if c.Values.Port != 6379 || len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "MILLRACE_VERSION") {
		t.Errorf("port %d, warnings %q", c.Values.Port, c.Warnings)
	}
	if c := load(t, Source{Environ: []string{"MILLRACE_HOST=broker"}}); len(c.Warnings) != 1 {
		t.Errorf("warnings %q", c.Warnings)
	}
}

// Whatever loads must print as lines that load to the same settings.
func FuzzFile(f *testing.F) {
	table := newTable()
	for _, s := range table.all {
		f.Add(s.line(settings.Defaults()))
	}
	f.Add("requirepass \"a\\x00 'b\"\nsave 1 2\nsave \"3 4\"\nuser a on (+get ~k)")
	f.Fuzz(func(t *testing.T, file string) {
		first := newLoader(table)
		if strings.Contains(strings.ToLower(file), "include") ||
			first.file("f", textfile.Text{Lines: strings.Split(file, "\n")}) != nil {
			return
		}
		second := newLoader(table)
		for _, s := range table.all {
			want := s.syntax.print(first.values)
			if want == s.syntax.print(second.values) {
				continue
			}
			err := second.file("f", textfile.Text{Lines: []string{s.line(first.values)}})
			if got := s.syntax.print(second.values); err != nil || got != want {
				t.Fatalf("%s: %q came back as %q, %v", s.name, want, got, err)
			}
		}
	})
}
