package faults_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// onlyInMemory starts a broker with a list of one large element that no file holds, and no room for one.
var onlyInMemory = map[string]func(t *testing.T) *harness.Server{
	"with the log off": func(t *testing.T) *harness.Server {
		server := harness.StartMillrace(t, "--appendonly", "no")
		server.Client().Must("RPUSH", "q", strings.Repeat("x", 3<<20))
		server.LimitFiles(1 << 20)
		return server
	},
	"with the log removed": func(t *testing.T) *harness.Server {
		server := harness.StartMillrace(t)
		server.Client().Must("RPUSH", "q", strings.Repeat("x", 3<<20))
		server.LimitFiles(1 << 20)
		logs, _ := filepath.Glob(filepath.Join(server.Dir, "*.log")) // The pattern is sound.
		for _, log := range logs {
			if err := os.Remove(log); err != nil {
				t.Fatal(err)
			}
		}
		return server
	},
}

func TestAStopWaitsUntilTheDataIsOnTheDisk(t *testing.T) {
	for name, start := range onlyInMemory {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := start(t)
			expectText(t, harness.Render(server.Client().Do("SHUTDOWN")), "-", "Errors trying to SHUTDOWN")
			server.Signal(syscall.SIGTERM)
			server.Await("not stopping until")
			expectReply(t, server.Client(), "1", "LLEN", "q")

			server.LimitFiles(unix.RLIM_INFINITY)
			if status := server.Wait(); status != 0 {
				t.Fatalf("the broker ended with %d", status)
			}
			server.Start()
			expectReply(t, server.Client(), "1", "LLEN", "q")
		})
	}
}

func TestAStopThatWaitsCanBeForced(t *testing.T) {
	for name, start := range onlyInMemory {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := start(t)
			server.Signal(syscall.SIGTERM)
			server.Await("not stopping until")
			if reply, err := server.Client().Try("SHUTDOWN", "NOSAVE"); err == nil {
				t.Fatalf("SHUTDOWN NOSAVE answers %s", harness.Render(reply))
			}
			server.Wait()
		})
	}
}

func TestAStopWaitsUntilARemovedSegmentFileIsWrittenAgain(t *testing.T) {
	server := harness.StartMillrace(t, "--stream-memory", "1")
	client := server.Client()
	noise := rand.NewChaCha8([32]byte{})
	for range 48 {
		body := make([]byte, 64<<10)
		_, _ = noise.Read(body) // It never fails.
		client.Must("XADD", "s", "*", "body", string(body))
	}
	client.Must("SAVE")
	want := harness.Render(client.Must("XRANGE", "s", "-", "+"))
	server.LimitFiles(512 << 10)
	onFiles("*.segment", os.Remove).strike(t, server)
	server.Await("must keep running")

	expectText(t, harness.Render(client.Do("SHUTDOWN")), "-", "Errors trying to SHUTDOWN", ".segment")
	server.Signal(syscall.SIGTERM)
	server.Await("not stopping until")
	server.LimitFiles(unix.RLIM_INFINITY)
	if status := server.Wait(); status != 0 {
		t.Fatalf("the broker ended with %d", status)
	}
	server.Start()
	if harness.Render(server.Client().Must("XRANGE", "s", "-", "+")) != want {
		t.Error("the entries differ after the start")
	}
}
