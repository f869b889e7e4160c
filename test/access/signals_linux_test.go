package access_test

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	readyLine = `ready to accept connections.* addr=(\S+)\s`
	// logsALine makes the broker log a line that has "no effect here: hz".
	logsALine = "CONFIG SET hz 11\n"
)

// serveCommand is for a broker whose output or environment is not the harness's.
func (t suite) serveCommand(args ...string) *exec.Cmd {
	args = append(args, "--dir", t.TempDir(), "--port", "auto", "--http-port", "0")
	return exec.Command(harness.Binary(t), append([]string{"serve"}, args...)...)
}

// awaitFile waits until the file matches a regular expression, and returns the match and its groups.
func (t suite) awaitFile(path, pattern string) (match []string) {
	t.Helper()
	harness.Eventually(t, path+" to match "+pattern, func() bool {
		text, err := os.ReadFile(path)
		match = regexp.MustCompile(pattern).FindStringSubmatch(string(text))
		return err == nil && match != nil
	})
	return match
}

func TestStraySignalsDoNotEndTheBroker(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start()
	c := s.Client()
	for _, signal := range []syscall.Signal{
		syscall.SIGHUP, syscall.SIGHUP, syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGPIPE, syscall.SIGALRM,
		syscall.SIGVTALRM, syscall.SIGIO, syscall.SIGPWR, syscall.SIGXCPU, syscall.SIGXFSZ, syscall.SIGWINCH,
	} {
		s.Signal(signal)
		t.talk(c, "RPUSH q x")
	}
	s.Stop()
}

func TestRepeatedSIGTERMDoesNotCutTheLastSnapshotShort(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start("--appendonly", "no")
	t.talk(s.Client(), "SETRANGE large 8000000 x")
	for !s.Exited() {
		_ = syscall.Kill(s.PID(), syscall.SIGTERM) // It fails once the broker has gone.
	}
	s.Start()
	t.talk(s.Client(), "STRLEN large => 8000001")
}

func TestTheLogFileFollowsARotation(test *testing.T) {
	t := onDefaultModel(test)
	path := filepath.Join(t.TempDir(), "millrace.log")
	p := harness.Spawn(t, t.serveCommand("--logfile", path))
	c := harness.Dial(t, t.awaitFile(path, readyLine)[1])
	for _, rotate := range []func(){
		func() { t.must(os.Rename(path, path+".1")) },
		func() { t.must(os.Remove(path)) },
		func() { t.must(os.Truncate(path, 0)) },
		func() { t.must(os.Rename(t.file("new", ""), path)) },
		func() {
			t.must(os.Rename(path, path+".2"))
			p.Signal(syscall.SIGHUP)
			t.awaitFile(path, `^$`)
		},
	} {
		rotate()
		t.talk(c, logsALine)
		t.awaitFile(path, `^time=.*no effect here: hz"\n$`)
	}
}

func TestTheBrokerOutlivesTheReaderOfItsLog(t *testing.T) {
	for fate, befall := range map[string]func(reader *os.File){
		"gone":    func(reader *os.File) { _ = reader.Close() },
		"stalled": func(*os.File) {},
	} {
		t.Run(fate, func(test *testing.T) {
			t := onDefaultModel(test)
			reader, writer, err := os.Pipe()
			t.must(err)
			cmd := t.serveCommand()
			cmd.Stdout, cmd.Stderr = writer, writer
			cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
			t.must(cmd.Start())
			t.Cleanup(func() { _, _ = cmd.Process.Kill(), reader.Close() })
			t.must(writer.Close())
			var ready []string
			for lines := bufio.NewReader(reader); ready == nil; {
				line, err := lines.ReadString('\n')
				t.must(err)
				ready = regexp.MustCompile(readyLine).FindStringSubmatch(line)
			}

			befall(reader)
			t.talk(harness.Dial(t, ready[1]), strings.Repeat(logsALine, 1500)+"RPUSH q x => 1") // more than a pipe holds
			t.must(cmd.Process.Signal(syscall.SIGTERM))
			t.must(cmd.Wait())
		})
	}
}
