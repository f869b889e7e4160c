//go:build unix

package faults_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestKillUnderLoadLosesNoColdEntry(t *testing.T) {
	onEachIOModel(t, func(t *testing.T, flags ...string) {
		server := harness.StartMillrace(t, append(flags, "--stream-memory", "1")...)
		l := newLoad(t, server)
		for round := range int64(3) {
			l.runUntil(500+1000*round, server.Kill)
			check(t, server, 0)
			l.restart()
		}
	})
}

func runOffline(t *testing.T, wantStatus int, args ...string) string {
	t.Helper()
	output, status := harness.Millrace(t, args...)
	if status != wantStatus {
		t.Fatalf("%q ended with status %d, not %d:\n%s", args, status, wantStatus, output)
	}
	return output
}

func TestColdEntriesAreBackedUpAndExported(t *testing.T) {
	server := harness.StartMillrace(t, "--stream-memory", "64kb")
	client := server.Client()
	for i := range 100 {
		client.Must("XADD", "s", "*", "body", strings.Repeat(fmt.Sprint(i), 15_000))
	}
	want := harness.Render(client.Must("XRANGE", "s", "-", "+"))
	expectEntries := func(fill func(dir string)) {
		t.Helper()
		other := harness.NewMillrace(t, "--stream-memory", "64kb")
		fill(other.Dir)
		other.Start()
		if harness.Render(other.Client().Must("XRANGE", "s", "-", "+")) != want {
			t.Fatal("the entries differ")
		}
	}

	url, backup, dump := "redis://"+server.Addr(), filepath.Join(t.TempDir(), "backup"), filepath.Join(t.TempDir(), "dump.rdb")
	expectText(t, runOffline(t, 0, "backup", "--url", url, backup), "percent=")
	expectText(t, runOffline(t, 1, "backup", "--url", url, backup), "replaces nothing")
	expectEntries(func(dir string) { expectText(t, runOffline(t, 0, "restore", "--dir", dir, backup), "is sound") })

	client.Must("ACL", "SETUSER", "narrow", "on", ">secret", "+@all", "~other:*")
	expectText(t, runOffline(t, 4, "backup", "--url", "redis://narrow:secret@"+server.Addr(), backup+"2"), "every key")

	server.Stop()
	runOffline(t, 0, "export", "--dir", server.Dir, dump)
	expectEntries(func(dir string) { runOffline(t, 0, "import", "--dir", dir, dump) })
	expectText(t, runOffline(t, 1, "restore", "--dir", t.TempDir(), dump), "not a Millrace backup")
}
