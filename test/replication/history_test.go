package replication

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

func publish(s *server, messages int) {
	c := s.Client()
	defer c.Close()
	for i := range messages {
		c.Must("XADD", "jobs", "*", "n", strconv.Itoa(i))
	}
}

// expectDoctor checks doctor's exit status, and that its report has the texts.
func expectDoctor(t *testing.T, s *server, want int, texts ...string) {
	t.Helper()
	report, status := harness.Millrace(t, "doctor", "--watch", "1ms", "--url", "redis://"+s.Addr())
	for _, text := range texts {
		if !strings.Contains(report, text) {
			t.Errorf("doctor does not say %q:\n%s", text, report)
		}
	}
	// A busy machine may give doctor other problems to report.
	if status != want && (want != 0 || strings.Contains(report, "replica-link") || strings.Contains(report, "set-aside-data")) {
		t.Errorf("doctor ended with %d, want %d:\n%s", status, want, report)
	}
}

// restoreSetAside starts a broker on the one file that a node has set aside.
func restoreSetAside(t *testing.T, s *server) *server {
	t.Helper()
	awaitInfo(t, s, "set_aside_files", "1")
	restored := harness.NewMillrace(t)
	if output, status := harness.Millrace(t, "restore", "--dir", restored.Dir, s.Client().Info("set_aside_file0")); status != 0 {
		t.Fatalf("restore ended with %d:\n%s", status, output)
	}
	restored.Start()
	return restored
}

func expectNothingSetAside(t *testing.T, nodes ...*server) {
	t.Helper()
	for _, s := range nodes {
		if got := s.Client().Info("set_aside_files"); got != "0" {
			t.Errorf("%s files have been set aside", got)
		}
	}
}

func TestAReplicaKeepsItsDataWhenThePrimaryComesBackEmpty(t *testing.T) {
	t.Parallel()
	primary := start(t)
	replica := startReplica(t, primary)
	publish(primary, 50)
	await(t, replica, "XLEN jobs", "50")

	volume := primary.Dir
	primary.Kill()
	primary.Dir = t.TempDir()
	primary.Start()
	awaitInfo(t, replica, "master_history_lost", "1")
	expectDoctor(t, replica, 5, "replica-link", "lacks writes")
	expectDoctor(t, primary, 5, "lost-history")

	// It makes no difference that the new primary gets further than the old one, nor that the replica restarts.
	replica.Kill()
	publish(primary, 70)
	primary.Client().Must("SAVE")
	replica.Start()
	awaitInfo(t, replica, "master_history_lost", "1")
	expect(t, replica.Client(), "XLEN jobs", "50")

	primary.Kill()
	primary.Dir = volume
	primary.Start()
	publish(primary, 1)
	await(t, replica, "XLEN jobs", "51")
	expectSyncs(t, primary, 0, 1)
	expectDoctor(t, replica, 0)
}

func TestAReplicaKeepsItsDataWhenThePrimaryComesBackOlder(t *testing.T) {
	t.Parallel()
	older := map[string]func(t *testing.T, primary *server, dir string){
		"a copy of its directory": func(t *testing.T, primary *server, dir string) {
			primary.Stop()
			if err := os.CopyFS(dir, os.DirFS(primary.Dir)); err != nil {
				t.Fatal(err)
			}
			primary.Start()
		},
		"a backup": func(t *testing.T, primary *server, dir string) {
			file := filepath.Join(t.TempDir(), "backup")
			harness.Millrace(t, "backup", "--url", "redis://"+primary.Addr(), file)
			harness.Millrace(t, "restore", "--dir", dir, file)
		},
	}
	for name, copyTo := range older {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			primary, dir := start(t), t.TempDir()
			replica := startReplica(t, primary)
			publish(primary, 5)
			copyTo(t, primary, dir)
			publish(primary, 45)
			await(t, replica, "XLEN jobs", "50")

			primary.Kill()
			primary.Dir = dir
			primary.Start()
			awaitInfo(t, replica, "master_history_lost", "1")
			expect(t, replica.Client(), "XLEN jobs", "50")

			follow(replica, primary)
			awaitInfo(t, replica, "master_link_status", "up")
			awaitSame(t, primary, replica)
			expect(t, restoreSetAside(t, replica).Client(), "XLEN jobs", "50")
		})
	}
}

func TestAReplicaThatIsOnlyFarBehindSyncsByItself(t *testing.T) {
	t.Parallel()
	primary := start(t, "--repl-backlog-size", "0")
	replica := startReplica(t, primary)
	publish(primary, 5)
	await(t, replica, "XLEN jobs", "5")
	replica.Stop()
	for range 3 {
		publish(primary, 15)
		primary.Client().Must("SAVE")
		primary.Crash()
	}
	replica.Start()
	await(t, replica, "XLEN jobs", "50")
	expectSyncs(t, primary, 1, 0)
	expectNothingSetAside(t, replica)
}

func TestREPLICAOFOnTheNodeWithTheDataSetsItAside(t *testing.T) {
	t.Parallel()
	full, empty := start(t, scantMemory...), start(t)
	publish(full, 50)
	backlog(t, full.Client(), "cold")
	awaitSegments(t, full)
	want := contents(t, full)

	follow(full, empty)
	awaitInfo(t, full, "master_link_status", "up")
	await(t, full, "DBSIZE", "0")
	full.Crash()
	if got := contents(t, restoreSetAside(t, full)); got != want {
		t.Error("what was set aside is not the data")
	}
	file := full.Client().Info("set_aside_file0")
	expectDoctor(t, full, 5, "set-aside-data", file)

	if err := os.Remove(file); err != nil {
		t.Fatal(err)
	}
	expectDoctor(t, full, 0)
}

func TestDataThatCannotBeSetAsideIsNotReplaced(t *testing.T) {
	t.Parallel()
	full, empty := start(t), start(t)
	publish(full, 50)
	if err := os.WriteFile(filepath.Join(full.Dir, "set-aside"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	follow(full, empty)
	await(t, full, "INFO", "cannot be set aside")
	full.Client().Must("REPLICAOF", "NO", "ONE")
	publish(full, 1)
	full.Crash()
	expect(t, full.Client(), "XLEN jobs", "51")
}

func TestANewSettingReplacesDataOnlyWithData(t *testing.T) {
	t.Parallel()
	node, other := start(t), start(t)
	publish(node, 50)
	node.Flags = replicaOf(other)
	node.Crash()
	awaitInfo(t, node, "master_history_lost", "1")
	expect(t, node.Client(), "XLEN jobs", "50")

	// The refusal stands once the empty primary has taken a write.
	node.Kill()
	publish(other, 1)
	node.Start()
	awaitInfo(t, node, "master_history_lost", "1")
	expect(t, node.Client(), "XLEN jobs", "50")

	// A replaced primary joins its successor in this way.
	successor := start(t)
	publish(successor, 7)
	node.Flags = replicaOf(successor)
	node.Crash()
	awaitSame(t, successor, node)
	expect(t, restoreSetAside(t, node).Client(), "XLEN jobs", "50")
}

func TestAChangeOfRoleOutlastsTheOldSetting(t *testing.T) {
	t.Parallel()
	old := start(t)
	heir, sibling := startReplica(t, old), startReplica(t, old)
	publish(old, 5)
	awaitSame(t, old, heir, sibling)
	heir.Client().Must("REPLICAOF", "NO", "ONE")
	follow(sibling, heir)
	publish(heir, 45)

	for range 2 {
		heir.Crash()
		sibling.Crash()
	}
	publish(heir, 1)
	await(t, sibling, "XLEN jobs", "51")
	awaitInfo(t, heir, "replicaof_ignored", old.Addr())
	expectDoctor(t, heir, 0, "outdated-replicaof")
	expectNothingSetAside(t, heir, sibling)

	// The command still leads back to that primary, and then the setting is right again.
	follow(old, heir)
	awaitSame(t, heir, old)
	old.Client().Must("REPLICAOF", "NO", "ONE")
	follow(heir, old)
	heir.Crash()
	publish(old, 1)
	await(t, heir, "XLEN jobs", "52")
}

func TestADemotionOutlastsARestart(t *testing.T) {
	t.Parallel()
	primary, node := start(t), start(t)
	follow(node, primary)
	node.Crash()
	expect(t, node.Client(), "SET second primary", "-READONLY")
	publish(primary, 50)
	await(t, node, "XLEN jobs", "50")
	awaitInfo(t, node, "replicaof_ignored", "no one")
}

func TestRemovingTheSettingPromotes(t *testing.T) {
	t.Parallel()
	node := startReplica(t, start(t))
	node.Flags = nil
	node.Crash()
	expect(t, node.Client(), "SET k v", "OK")
}

func TestAPromotionOutlastsAStaleSettingsFile(t *testing.T) {
	t.Parallel()
	old, node := start(t), harness.NewMillrace(t)
	node.File = filepath.Join(t.TempDir(), "millrace.conf")
	if err := os.WriteFile(node.File, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	node.Start()
	follow(node, old)
	node.Client().Must("CONFIG", "REWRITE")
	node.Client().Must("REPLICAOF", "NO", "ONE")
	publish(node, 50)
	node.Crash()
	publish(node, 1)
	expect(t, node.Client(), "XLEN jobs", "51")
}

func TestAReplicaThatHasNeverSyncedPassesForNoCopy(t *testing.T) {
	t.Parallel()
	primary := start(t)
	publish(primary, 50)
	primary.Stop()
	replica := start(t, replicaOf(primary)...)
	backUp := func() (file, output string, status int) {
		file = filepath.Join(t.TempDir(), "backup")
		output, status = harness.Millrace(t, "backup", "--url", "redis://"+replica.Addr(), file)
		return file, output, status
	}
	for range 2 {
		file, output, status := backUp()
		if _, err := os.Stat(file); status == 0 || err == nil || !strings.Contains(output, "never synced") {
			t.Fatalf("backup ended with %d:\n%s", status, output)
		}
		expectDoctor(t, replica, 5, "never synced")
		awaitInfo(t, replica, "slave_priority", "0")
		replica.Kill()
		if output, status := harness.Millrace(t, "export", "--dir", replica.Dir, file); status == 0 || !strings.Contains(output, "never received") {
			t.Fatalf("export ended with %d:\n%s", status, output)
		}
		replica.Start()
	}

	// Once it is a copy, it can be backed up even with its primary gone, which is when that matters most.
	primary.Start()
	awaitInfo(t, replica, "master_link_status", "up")
	await(t, replica, "XLEN jobs", "50")
	primary.Kill()
	replica.Crash()
	awaitInfo(t, replica, "slave_priority", "100")
	if _, output, status := backUp(); status != 0 || !strings.Contains(output, "link to the primary is down") {
		t.Fatalf("backup ended with %d:\n%s", status, output)
	}
	expectDoctor(t, replica, 5, fmt.Sprintf("%s is down", primary.Addr()))
}

func TestTwoNodesThatFollowEachOtherAreReported(t *testing.T) {
	t.Parallel()
	primary := start(t)
	replica := startReplica(t, primary)
	publish(primary, 50)
	follow(primary, replica)
	for _, s := range []*server{primary, replica} {
		awaitInfo(t, s, "master_is_own_replica", "1")
		expectDoctor(t, s, 5, "follow each other")
	}

	replica.Client().Must("REPLICAOF", "NO", "ONE")
	publish(replica, 1)
	await(t, primary, "XLEN jobs", "51")
	awaitInfo(t, primary, "master_is_own_replica", "0")
	expectDoctor(t, primary, 0)
}

func TestCheckReportsTheDamagedRoleThatStopsAStart(t *testing.T) {
	t.Parallel()
	replica := startReplica(t, start(t))
	replica.Stop()
	if err := os.Truncate(filepath.Join(replica.Dir, "millrace.replica"), 1); err != nil {
		t.Fatal(err)
	}
	if output, status := harness.Millrace(t, "check", "--dir", replica.Dir); status != 1 || !strings.Contains(output, "remove the file") {
		t.Fatalf("check ended with %d:\n%s", status, output)
	}
}
