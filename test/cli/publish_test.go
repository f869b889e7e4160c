package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestPublish(t *testing.T) {
	s := start(t)
	s.shows(0, "publish a one two --set key=x=y", "Published 2 messages to a.")
	s.shows(0, "tail a -n 1", ` payload=two key=x=y`)

	s.stdin = "\ufeffone\r\n\r\n é \r\n"
	s.want(objects[struct{ Line int }](s, 0, "publish", "b", "--json"), "[{1} {3}]")
	s.shows(0, "publish b --whole")
	s.want(strings.Join(s.payloads("b"), "|"), "one| é |"+s.stdin)

	s.stdin = "[\n1\n]\n"
	s.shows(1, "publish d --format json", "Published 0", "line 1", "jq -c")

	s.Must("XGROUP", "CREATE", "full", "g", "0", "MKSTREAM")
	s.Must("XCFGSET", "full", "MAXBYTES", "25")
	s.shows(1, "publish full one two three", "Published 2 messages", "line 3: FULL")
}

func TestAFileThatCouldBeMisreadPublishesNothingUntilAFlagExplainsIt(t *testing.T) {
	const table = "to,note\nann,\"a\nb\"\n"
	s := start(t)
	for _, c := range []struct{ name, content, cause, remedy, want string }{
		{"legacy.txt", "plain\ncaf\xe9\n", `line 2, "caf\xe9", is not UTF-8`, "--encoding windows-1252", "plain|café"},
		{"unmarked.txt", "a\x00\n\x00\xe9\x00", `line 1, "a\x00", has a NUL byte`, "--encoding utf-16le", "a|é"},
		{"returns.txt", "a\nb\rc\n", `line 2, "b\rc", has a carriage return`, "--whole", "a\nb\rc\n"},
		{"jobs.csv", table, "header would become a message", "--format text", `to,note|ann,"a|b"`},
		{"JOBS.CSV", table, "would split a record", "--whole", table},
		{"jobs.tsv", "to\tn\nann\t1\n", "is a table", "--format text", "to\tn|ann\t1"},
	} {
		file := filepath.Join(t.TempDir(), c.name)
		if err := os.WriteFile(file, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		command := []string{"publish", c.name, "--file", file}
		_, said := s.run(1, command...)
		if !strings.Contains(said, c.cause) || !strings.Contains(said, c.remedy) {
			t.Errorf("%s: %s", c.name, said)
		}
		s.want(s.Must("EXISTS", c.name).Int, "0")
		s.run(0, append(command, strings.Fields(c.remedy)...)...)
		s.want(strings.Join(s.payloads(c.name), "|"), c.want)
	}
}

func TestNULsInAPipeAreNotTakenForUTF16(t *testing.T) {
	s := start(t)
	s.stdin = "1\x002\x003\x00"
	s.shows(1, "publish s", "Published 0", "line 1", "NUL byte", `tr '\0' '\n'`)
	s.want(s.Must("EXISTS", "s").Int, "0")
}

func TestALineFromAPipeDoesNotWaitForTheNext(t *testing.T) {
	s := start(t)
	cmd := s.command(t.Context(), "publish", "s", "--json")
	pipe, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	p := harness.Spawn(t, cmd)
	fmt.Fprint(pipe, "a\n")
	p.Await(`"line":1`)
	s.server.Kill()
	fmt.Fprint(pipe, "b\n")
	p.Await("from line 2 on may or may not be published")
	s.want(p.Wait(), "3")
}

func TestTail(t *testing.T) {
	s := start(t)
	for i := range 600 {
		s.stdin += fmt.Sprintln(i)
	}
	s.run(0, "publish", "s")
	type entry struct {
		ID     string
		Fields struct{ Payload string }
	}
	for flags, want := range map[string]string{"": "10 590", "-n 300": "300 300", "-n 999": "600 0", "--after 0": "600 0"} {
		got := objects[entry](s, 0, strings.Fields("tail s --json "+flags)...)
		s.want(fmt.Sprint(len(got), " ", got[0].Fields.Payload), want)
	}
	s.want(s.shows(0, "tail s -n 0"), "")
	s.shows(1, "tail typo", "no stream typo")

	follower := s.spawn("tail", "s", "-f", "-n", "1")
	follower.Await("payload=599")
	s.server.Crash()
	s.run(0, "publish", "s", "later")
	follower.Await("payload=later")
	s.want(strings.Count(follower.Output(), "payload="), "2")
}

func TestStoredTextStaysText(t *testing.T) {
	const hostile = "\x1b[2J\u009b\r\n\x07\u202e"
	s := start(t)
	s.Must("XADD", "s", "1-0", hostile, "\xff", "a", hostile, "a", "2")
	s.Must("XADD", hostile, "1-0", "a", "b")
	s.Must("XGROUP", "CREATE", hostile, hostile, "0")
	s.Must("XADD", "dead", "1-0", "a", hostile, "x-stream", hostile, "x-group", hostile, "x-id", hostile, "x-deliveries", "1", "x-reason", hostile)
	for line, status := range map[string]int{"tail s": 0, "stats": 0, "dead list dead": 0, "doctor --watch 1ms": 5} {
		for _, form := range []string{"", " --json"} {
			if shown := s.shows(status, line+form, "[2J"); strings.ContainsAny(shown, "\x1b\u009b\r\x07\u202e") {
				t.Errorf("%s: %q", line+form, shown)
			}
		}
	}
	s.shows(0, "tail s --json", `{"base64":"/w=="}`, `,"2"]`)
	s.want(strings.Fields(s.shows(0, "__complete tail --url redis://"+s.server.Addr()+" d"))[:2], "[dead :4]")
	if offered, _ := s.run(0, "__complete", "tail", ""); strings.Contains(offered, "[2J") {
		t.Errorf("%q", offered)
	}
}
