//go:build unix

package faults_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// frameHeaderBytes is what precedes a record's effects in the log.
const frameHeaderBytes = 44

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func check(t *testing.T, server *harness.Server, wantStatus int, flags ...string) string {
	t.Helper()
	output, status := harness.Millrace(t, append([]string{"check", "--dir", server.Dir}, flags...)...)
	if status != wantStatus {
		t.Fatalf("check ended with status %d, not %d:\n%s", status, wantStatus, output)
	}
	return output
}

func logFiles(t *testing.T, server *harness.Server) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(server.Dir, "millrace-*.log"))
	must(t, err)
	return paths
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	contents, err := os.ReadFile(path)
	must(t, err)
	return contents
}

// refusal returns what a server says as it refuses to start.
func refusal(t *testing.T, server *harness.Server) string {
	t.Helper()
	if server.TryStart() || server.Wait() != 1 {
		t.Fatalf("the server did not refuse to start:\n%s", server.Output())
	}
	return server.Output()
}

// withMessages returns a server whose list q holds message-1 to message-5, in one record each.
func withMessages(t *testing.T, flags ...string) *harness.Server {
	t.Helper()
	server := harness.StartMillrace(t, flags...)
	client := server.Client()
	for i := range 5 {
		client.Must("RPUSH", "q", fmt.Sprint("message-", i+1))
	}
	return server
}

// flipIn damages a text in a file, and returns its offset and the file's new contents.
func flipIn(t *testing.T, path, text string) (int, []byte) {
	t.Helper()
	contents := readFile(t, path)
	offset := bytes.Index(contents, []byte(text))
	contents[offset] ^= 4
	must(t, os.WriteFile(path, contents, 0o600))
	return offset, contents
}

func TestABadTailIsCutOff(t *testing.T) {
	onEachIOModel(t, func(t *testing.T, flags ...string) {
		// Each tail is what a power loss may leave of a sixth record, cut in its effects.
		tails := map[string]struct {
			of   func(record []byte) []byte
			torn bool
		}{
			"cut":          {func(record []byte) []byte { return record }, true},
			"cut-in-frame": {func(record []byte) []byte { return record[:frameHeaderBytes/2] }, true},
			"cut-to-zeros": {func(record []byte) []byte { return append(record, make([]byte, 8192)...) }, true},
			"only-zeros":   {func([]byte) []byte { return make([]byte, 8192) }, false},
		}
		for name, tail := range tails {
			t.Run(name, func(t *testing.T) {
				server := withMessages(t, flags...)
				endPath := filepath.Join(server.Dir, "millrace.end")
				end := readFile(t, endPath) // A record that is torn was never synced, so the end was not recorded past it.
				server.Client().Must("RPUSH", "q", "message-6")
				server.Kill()
				must(t, os.WriteFile(endPath, end, 0o600))
				path := logFiles(t, server)[0]
				log := readFile(t, path)
				start := bytes.Index(log, []byte("message-5")) + len("message-5")
				must(t, os.WriteFile(path, append(log[:start:start], tail.of(log[start:bytes.Index(log, []byte("message-6"))])...), 0o600))

				report := check(t, server, 0)
				server.Start()
				if strings.Contains(report, "torn") != tail.torn || strings.Contains(server.Output(), "torn log tail") != tail.torn {
					t.Errorf("check said:\n%s\nand the server:\n%s", report, server.Output())
				}
				if copied, _ := os.ReadFile(filepath.Join(server.Dir, "millrace.tail-1")); (len(copied) > 0) != tail.torn {
					t.Errorf("the copy of the tail holds %q", copied)
				}
				expectReply(t, server.Client(), "6", "RPUSH", "q", "next")
				server.Crash()
				expectReply(t, server.Client(), `["message-5" "next"]`, "LRANGE", "q", "4", "-1")
			})
		}
	})
}

func TestAFlippedBitInTheLogStopsTheStartUntilRepaired(t *testing.T) {
	onEachIOModel(t, func(t *testing.T, flags ...string) {
		server := withMessages(t, flags...)
		server.Kill()
		path := logFiles(t, server)[0]
		flipped, damaged := flipIn(t, path, "message-3")

		said := refusal(t, server)
		expectText(t, said, path, "millrace check --dir "+server.Dir)
		place := regexp.MustCompile(`damaged at offset (\d+)`).FindStringSubmatch(said)
		offset, err := strconv.Atoi(place[1])
		must(t, err)
		if offset <= bytes.Index(damaged, []byte("message-2")) || offset > flipped {
			t.Errorf("a flip at offset %d was reported at %d", flipped, offset)
		}

		expectText(t, check(t, server, 1), path, place[0], "records 3 to 5", "--repair")
		if !bytes.Equal(readFile(t, path), damaged) {
			t.Fatal("the log changed before any repair")
		}
		expectText(t, check(t, server, 0, "--repair"), "records 3 to 5", "is sound")
		if !bytes.Equal(readFile(t, filepath.Join(server.Dir, "damaged-1", filepath.Base(path))), damaged) {
			t.Error("the copy differs from the damaged file")
		}
		server.Start()
		expectReply(t, server.Client(), `["message-1" "message-2"]`, "LRANGE", "q", "0", "-1")
	})
}

func TestAFlippedBitInTheSnapshotStopsTheStartUntilRepaired(t *testing.T) {
	server := withMessages(t)
	server.Client().Must("SAVE")
	server.Stop()
	path := filepath.Join(server.Dir, "millrace.snapshot")
	flipIn(t, path, "message-3")
	expectText(t, refusal(t, server), path, "damaged at offset 122") // after the header, and the chunk that names the format
	expectText(t, check(t, server, 0, "--repair"), "first 1 chunks", "is sound")
	server.Start()
	expectReply(t, server.Client(), "0", "DBSIZE")
}

func TestADirectoryHasOneUser(t *testing.T) {
	first, second := harness.StartMillrace(t), harness.NewMillrace(t)
	second.Dir = first.Dir
	expectText(t, refusal(t, second), first.Dir, "in use by another process")
	expectText(t, check(t, first, 1, "--repair"), "in use by another process")
	first.Kill()
	second.Start()
}

func TestADirectoryOfRedisIsNotTakenForEmpty(t *testing.T) {
	server := harness.NewMillrace(t)
	dump := filepath.Join(server.Dir, "dump.rdb")
	must(t, os.WriteFile(dump, []byte("REDIS0010"), 0o600))
	expectText(t, refusal(t, server), "millrace import --dir "+server.Dir+" "+dump)
	expectText(t, check(t, server, 1), "holds no Millrace data")
}
