//go:build unix

package faults_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// publish adds that many entries to the stream s, each in a record of its own.
func publish(client *harness.Client, count int) {
	for i := range count {
		client.Must("XADD", "s", "*", "body", fmt.Sprintf("entry-%03d", i))
	}
}

// cutLog has the first log file end, or go on in zeros, from an entry on.
func cutLog(t *testing.T, server *harness.Server, entry string, zeros bool) {
	t.Helper()
	path := logFiles(t, server)[0]
	log := readFile(t, path)
	at := bytes.Index(log, []byte(entry))
	if zeros {
		clear(log[at:])
	} else {
		log = log[:at]
	}
	must(t, os.WriteFile(path, log, 0o600))
}

func TestALogThatEndsEarlyAfterAStopIsRefusedUntilRepaired(t *testing.T) {
	for _, zeros := range []bool{false, true} {
		server := harness.StartMillrace(t)
		publish(server.Client(), 200)
		server.Stop()
		cutLog(t, server, "entry-052", zeros)
		expectText(t, refusal(t, server), "ends with record 52", "through record 200", "millrace check --dir")
		expectText(t, check(t, server, 1), "records 53 to 200")
		expectText(t, check(t, server, 0, "--repair"), "is sound")
		server.Start()
		expectReply(t, server.Client(), "52", "XLEN", "s")
	}
}

func TestALogThatEndsEarlyAfterAKillIsRefused(t *testing.T) {
	server := harness.StartMillrace(t)
	publish(server.Client(), 20)
	const indexOffset = 40 // in a file's header
	harness.Eventually(t, "the end to be recorded", func() bool {
		return readFile(t, filepath.Join(server.Dir, "millrace.end"))[indexOffset] == 20
	})
	server.Kill()
	cutLog(t, server, "entry-010", true)
	expectText(t, refusal(t, server), "through record 20")
}

func TestAMemberWhoseLogEndsEarlyIsRebuilt(t *testing.T) {
	group := harness.StartGroup(t, 3)
	member := group.Primary()
	publish(member.Client(), 50)
	member.Stop()
	cutLog(t, member, "entry-020", false)
	member.Start()
	member.Await("will be rebuilt from the group")
	awaitLength(t, member, 50)
}

func awaitLength(t *testing.T, server *harness.Server, entries int) {
	t.Helper()
	client := server.Client()
	harness.Eventually(t, "the entries", func() bool { return harness.Render(client.Do("XLEN", "s")) == strconv.Itoa(entries) })
}

// The broker goes on writing, and perhaps compacts, between the copies of any two files.
func TestAFileByFileCopyIsRefusedOrWhole(t *testing.T) {
	for _, between := range [][]string{{"PING"}, {"SAVE"}} {
		for _, first := range []string{".log", ".end", ".snapshot"} {
			server, clone := harness.StartMillrace(t), harness.NewMillrace(t)
			copyFiles := func(wanted func(name string) bool) {
				files, err := os.ReadDir(server.Dir)
				must(t, err)
				for _, file := range files {
					if contents, err := os.ReadFile(filepath.Join(server.Dir, file.Name())); err == nil && wanted(file.Name()) {
						must(t, os.WriteFile(filepath.Join(clone.Dir, file.Name()), contents, 0o600))
					}
				}
			}
			client := server.Client()
			publish(client, 10)
			copyFiles(func(name string) bool { return strings.HasSuffix(name, first) })
			publish(client, 10)
			client.Must(between...)
			publish(client, 10)
			server.Stop()
			copyFiles(func(name string) bool { return !strings.HasSuffix(name, first) })
			if clone.TryStart() {
				expectReply(t, clone.Client(), "30", "XLEN", "s")
			} else {
				expectText(t, clone.Output(), "is damaged")
			}
		}
	}
}
