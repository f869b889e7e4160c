package access_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func (t suite) commandLine(p *harness.Process) string {
	return strings.ReplaceAll(t.read(fmt.Sprintf("/proc/%d/cmdline", p.PID())), "\x00", " ")
}

func (t suite) expectMode(path string, want os.FileMode) {
	t.Helper()
	info, err := os.Stat(path)
	t.must(err)
	if info.Mode() != want {
		t.Errorf("%s has mode %v, want %v, and holds:\n%s", path, info.Mode(), want, t.read(path))
	}
}

func TestPsShowsNoPassword(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start("--requirepass", "hunter2", "--masterauth=hunter2", "--group-secret", "hunter2",
		"--user", "app", "on", ">hunter2", "+ping", "--nats-url", fmt.Sprint("nats://me:hunter2@127.0.0.1:", harness.OwnPort(t)), "--timeout", "77")
	if got := t.commandLine(s.Process); strings.Contains(got, "hunter2") || !strings.Contains(got, "--timeout 77") {
		t.Errorf("serve shows %s", got)
	}
	t.login(s, "app", "hunter2")
	t.talk(t.login(s, "hunter2"), "XADD jobs * payload hello\n"+`CONFIG GET masterauth => ["masterauth" "hunter2"]`)

	url := "redis://:hunter2@" + s.Addr()
	for _, flag := range [][]string{{"--url", url}, {"--url=" + url}, {"-u" + url}} {
		tail := harness.Spawn(t, exec.Command(harness.Binary(t), append([]string{"tail", "--follow", "jobs"}, flag...)...))
		tail.Await("hello")
		if got := t.commandLine(tail); strings.Contains(got, "hunter2") || !strings.Contains(got, s.Addr()) {
			t.Errorf("tail shows %s", got)
		}
	}
}

func TestAMisplacedURLIsNotRepeatedWithItsPassword(test *testing.T) {
	t := onDefaultModel(test)
	url := fmt.Sprint("redis://:hunter2@127.0.0.1:", harness.OwnPort(t))
	for _, args := range [][]string{{url}, {"doctor", url}, {"group", url}, {"doctor", "--watch", url}} {
		if output, status := harness.Millrace(t, args...); status == 0 || strings.Contains(output, "hunter2") || !strings.Contains(output, "***@127.0.0.1") {
			t.Errorf("%q: status %d, and %s", args, status, output)
		}
	}
}

func TestAPasswordFromOutsideReachesNoFileAndCanBeChanged(test *testing.T) {
	t := onDefaultModel(test)
	settingsFile, aclFile := t.file("millrace.conf", ""), t.file("users.acl", "")
	for _, way := range []struct {
		path, save string
		args       []string
	}{
		{settingsFile, "CONFIG REWRITE", []string{settingsFile, "--user", "app on >hunter2 +ping"}},
		{aclFile, "ACL SAVE", []string{"--aclfile", aclFile}},
	} {
		t.must(os.Chmod(way.path, 0o644))
		s := t.start(append(way.args, "--requirepass", "hunter2")...)
		t.talk(t.login(s, "hunter2"), "ACL SETUSER default -flushall\n"+way.save)
		if text := t.read(way.path); strings.Contains(text, "hunter2") || strings.Contains(text, fmt.Sprintf("%x", sha256.Sum256([]byte("hunter2")))) {
			t.Errorf("%s wrote:\n%s", way.save, text)
		}
		t.expectMode(way.path, 0o644)

		withoutPassword := s.Flags[:len(s.Flags)-2]
		s.Flags = withoutPassword
		s.Crash()
		t.talk(s.Client(), "PING => -NOAUTH ...")

		s.Flags = append(s.Flags, "--requirepass", "second")
		s.Crash()
		t.talk(s.Client(), "AUTH hunter2 => -WRONGPASS ...\nAUTH second\nFLUSHALL => -NOPERM ...\n"+
			"ACL SETUSER admin on >third +@all\nACL SETUSER default resetpass\n"+way.save)
		t.expectMode(way.path, 0o600)

		s.Crash()
		t.talk(s.Client(), "AUTH second => -WRONGPASS ...\nAUTH admin third")
	}
}

func TestAnEmptyVariableLeavesThePasswordOn(test *testing.T) {
	t := onDefaultModel(test)
	cmd := t.serveCommand(t.file("millrace.conf", "requirepass hunter2\n"))
	cmd.Env = append(os.Environ(), "MILLRACE_REQUIREPASS=")
	addr := harness.Spawn(t, cmd).Await(readyLine)[1]
	t.talk(harness.Dial(t, addr), "PING => -NOAUTH ...\nAUTH hunter2")
}
