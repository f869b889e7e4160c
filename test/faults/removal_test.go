//go:build unix

package faults_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// harm is something that another program does to a data directory.
type harm func(t *testing.T, dir string)

// strike has the server find the harm complete, so that one rewrite deals with all of it.
func (h harm) strike(t *testing.T, server *harness.Server) {
	t.Helper()
	server.Signal(syscall.SIGSTOP)
	defer server.Signal(syscall.SIGCONT)
	h(t, server.Dir)
}

func onFiles(pattern string, change func(path string) error) harm {
	return func(t *testing.T, dir string) {
		paths, err := filepath.Glob(filepath.Join(dir, pattern))
		must(t, err)
		if len(paths) == 0 {
			t.Fatalf("no file matches %s", pattern)
		}
		for _, path := range paths {
			if err := change(path); !errors.Is(err, fs.ErrNotExist) {
				must(t, err)
			}
		}
	}
}

func truncate(path string) error { return os.Truncate(path, 0) }

func rotate(path string) error {
	return errors.Join(os.Rename(path, path+".1"), os.WriteFile(path, nil, 0o600))
}

func moveDirectory(t *testing.T, dir string) {
	must(t, os.Rename(dir, filepath.Join(t.TempDir(), "moved")))
}

func removeDirectory(t *testing.T, dir string) { must(t, os.RemoveAll(dir)) }

// logHarms leave the broker a way to save all.
func logHarms() map[string]harm {
	return map[string]harm{
		"logs removed":      onFiles("*.log", os.Remove),
		"logs truncated":    onFiles("*.log", truncate),
		"directory removed": removeDirectory,
	}
}

// awaitRewrite waits until the server says that it has made up for some harm, and has no more to notice.
func awaitRewrite(t *testing.T, server *harness.Server) {
	t.Helper()
	client := server.Client()
	harness.Eventually(t, "the files to be written again", func() bool {
		return client.Info("data_files_rewritten") != "0" && client.Info("data_files_status") == "ok"
	})
	server.Await("another program has")
}

func TestFilesThatAreHarmedUnderAnIdleBrokerAreWrittenAgain(t *testing.T) {
	harms := logHarms()
	harms["logs rotated"] = onFiles("*.log", rotate)
	harms["snapshot removed"] = onFiles("millrace.snapshot", os.Remove)
	harms["snapshot truncated"] = onFiles("millrace.snapshot", truncate)
	harms["segments removed"] = onFiles("*.segment", os.Remove)
	harms["lock removed"] = onFiles("millrace.lock", os.Remove)
	harms["directory renamed"] = moveDirectory
	for name, harm := range harms {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := harness.StartMillrace(t, "--stream-memory", "1")
			client := server.Client()
			publish(client, 20)
			client.Must("SAVE")
			publish(client, 30)
			want := harness.Render(client.Must("XRANGE", "s", "-", "+"))

			harm.strike(t, server)
			awaitRewrite(t, server)
			expectText(t, check(t, server, 1), "in use by another process")
			server.Kill()
			check(t, server, 0)
			server.Start()
			expectReply(t, server.Client(), want, "XRANGE", "s", "-", "+")
		})
	}
}

func TestFilesThatAreHarmedUnderLoadLoseNothing(t *testing.T) {
	for name, harm := range logHarms() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := harness.StartMillrace(t)
			writer, acknowledged := server.Client(), make(chan int64)
			publish(writer, 1)
			go func() {
				var length int64
				for reply, err := writer.Try("RPUSH", "q", "x"); err == nil; reply, err = writer.Try("RPUSH", "q", "x") {
					length = max(length, reply.Int)
				}
				acknowledged <- length
			}()
			harm.strike(t, server)
			awaitRewrite(t, server)
			publish(server.Client(), 10)
			server.Crash()
			if want, got := <-acknowledged, server.Client().Must("LLEN", "q").Int; got < want {
				t.Errorf("%d of %d elements are left", got, want)
			}
			expectReply(t, server.Client(), "11", "XLEN", "s")
		})
	}
}

func TestAStopRightAfterFilesAreHarmedLosesNothing(t *testing.T) {
	for name, harm := range logHarms() {
		t.Run(name, func(t *testing.T) {
			server := harness.StartMillrace(t)
			publish(server.Client(), 50)
			harm.strike(t, server)
			server.Stop()
			server.Start()
			expectReply(t, server.Client(), "50", "XLEN", "s")
		})
	}
}

func TestADirectoryThatTakesTheBrokersPlaceIsLeftAlone(t *testing.T) {
	server, other := harness.StartMillrace(t), withMessages(t)
	other.Stop()
	harm(func(t *testing.T, dir string) {
		moveDirectory(t, dir)
		must(t, os.Rename(other.Dir, dir))
	}).strike(t, server)
	if status := server.Wait(); status != 1 {
		t.Errorf("the broker ended with status %d", status)
	}
	expectText(t, server.Output(), "replaced by another data directory")
	server.Start()
	expectReply(t, server.Client(), "5", "LLEN", "q")
}

func replicaOf(t *testing.T, primary *harness.Server, flags ...string) *harness.Server {
	return harness.StartMillrace(t, append(flags, "--replicaof", fmt.Sprint("127.0.0.1 ", primary.Port))...)
}

func TestAPrimaryAndItsReplicaOutlastHarmToTheirFiles(t *testing.T) {
	for name, harm := range logHarms() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			primary := harness.StartMillrace(t)
			replica := replicaOf(t, primary)
			awaitLength(t, replica, 0)
			publish(primary.Client(), 20)
			awaitLength(t, replica, 20)
			harm.strike(t, primary)
			harm.strike(t, replica)
			publish(primary.Client(), 20)
			awaitRewrite(t, primary)
			awaitRewrite(t, replica)
			publish(primary.Client(), 10)
			awaitLength(t, replica, 50)
			expectReply(t, primary.Client(), "50", "XLEN", "s")
			primary.Kill()
			replica.Kill()
			readFile(t, filepath.Join(replica.Dir, "millrace.replica"))
			for _, node := range []*harness.Server{replica, primary} {
				node.Start()
				awaitLength(t, node, 50)
			}
		})
	}
}

func TestAGroupOutlastsHarmToTheFilesOfAllMembers(t *testing.T) {
	for name, harm := range logHarms() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			group := harness.StartGroup(t, 3)
			publish(group.Primary().Client(), 20)
			for _, node := range group.Nodes {
				awaitLength(t, node, 20)
				harm.strike(t, node)
			}
			publish(group.Primary().Client(), 30)
			for _, node := range group.Nodes {
				awaitRewrite(t, node)
			}
			for _, node := range group.Nodes {
				node.Kill()
			}
			for _, node := range group.Nodes {
				node.Start()
			}
			for _, node := range group.Nodes {
				awaitLength(t, node, 50)
				if output := node.Output(); strings.Contains(output, "rebuilt") {
					t.Errorf("a member has lost something:\n%s", output)
				}
			}
		})
	}
}
