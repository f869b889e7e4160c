package store

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// busyModel has a snapshot, several log files, a spare and a replica's state. It must be called in a synctest bubble.
func busyModel(t *testing.T, fs *disktest.FS) *model {
	m := mustOpen(t, fs)
	must(t, errors.Join(m.fill("a", 2), m.startSnapshot()(), m.fill("a", 7), m.SaveReplicaState([]byte("role"))))
	awaitWatcher()
	return m
}

// eachFile does to files what another program might, until that fails.
func eachFile(fs *disktest.FS, suffix string, harm func(fs *disktest.FS, path string) error) error {
	names, err := fs.List(testDir)
	for _, name := range names {
		if err == nil && strings.HasSuffix(name, suffix) {
			err = harm(fs, pathOf(name))
		}
	}
	return errors.Join(err, fs.SyncDir(testDir))
}

func truncate(fs *disktest.FS, path string) error {
	file, err := fs.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

func rotate(fs *disktest.FS, path string) error {
	return errors.Join(fs.Rename(path, path+".1"), truncate(fs, path))
}

func expectAllAfterPowerLoss(t *testing.T, fs *disktest.FS, m *model) {
	t.Helper()
	next := mustOpen(t, fs.Copy().PowerLoss(0))
	expectRecords(t, next.records, m.records, len(m.records))
	if state, err := next.ReplicaState(); string(state) != "role" {
		t.Errorf("the replica's state is %q: %v", state, err)
	}
}

func TestFilesThatLoseTheirNamesAreWrittenAgain(t *testing.T) {
	for how, harm := range map[string]func(*disktest.FS, string) error{"removed": (*disktest.FS).Remove, "rotated": rotate} {
		for _, suffix := range []string{".log", snapshotName, replicaName, ""} {
			t.Run(how+"/"+suffix, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					fs := disktest.New()
					m := busyModel(t, fs)
					from := m.Bounds().Snapshot
					must(t, eachFile(fs, suffix, harm))
					must(t, m.write("not yet noticed"))
					if got, err := m.readAfter(from); len(got) != 8 {
						t.Errorf("a follower reads %d records: %v", len(got), err)
					}
					awaitWatcher()
					expectAllAfterPowerLoss(t, fs, m)
					must(t, m.fill("b", 7))
					expectAllAfterPowerLoss(t, fs, m)
					if stats := m.Stats(); stats.RewrittenFiles == 0 || stats.Unsaved {
						t.Errorf("stats: %+v", stats)
					}
				})
			})
		}
	}
}

func TestTheStoresOwnChangesAreNotTakenForHarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := mustOpen(t, disktest.New(), inGroup)
		sent := shortSnapshot(t)
		put := func(first, term uint64) func() error {
			return func() error {
				_, err := m.put(first, term, "a", 8)
				return err
			}
		}
		save := func() error { return m.SaveGroupState([]byte("votes")) }
		for _, change := range []func() error{save, put(1, 1), put(2, 2), save, func() error { return m.install(sent) }, put(2, 3)} {
			must(t, change())
			awaitWatcher()
		}
		if stats := m.Stats(); stats.RewrittenFiles != 0 {
			t.Errorf("stats: %+v", stats)
		}
	})
}

func TestAStopWritesRemovedFilesAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := busyModel(t, fs)
		must(t, errors.Join(eachFile(fs, "", (*disktest.FS).Remove), m.Close()))
		expectAllAfterPowerLoss(t, fs, m)
	})
}

func TestWritesAreRefusedWhileFilesCannotBeWrittenAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := busyModel(t, fs)
		must(t, eachFile(fs, ".log", (*disktest.FS).Remove))
		fs.SetCapacity(fs.Used())
		awaitWatcher()
		if err := m.write("refused"); !errors.Is(err, ErrFilesMissing) || !errors.Is(err, ErrFull) || !m.Stats().Unsaved {
			t.Fatalf("a write gives %v", err)
		}
		fs.SetCapacity(1 << 20)
		awaitWatcher()
		must(t, m.write("taken"))
		expectAllAfterPowerLoss(t, fs, m)
	})
}

func TestASnapshotMakesUpForFilesThatAreTruncated(t *testing.T) {
	for _, suffix := range []string{".log", snapshotName, ""} {
		synctest.Test(t, func(t *testing.T) {
			fs := disktest.New()
			m := busyModel(t, fs)
			from, finishEarlier := m.Bounds().Snapshot, m.startSnapshot()
			must(t, errors.Join(eachFile(fs, suffix, truncate), m.write("into a hole")))
			if _, err := m.readAfter(from); suffix != snapshotName && !errors.Is(err, journal.ErrGone) {
				t.Errorf("a follower's read gives %v", err)
			}
			awaitWatcher()
			caughtUp := m.Bounds().Last
			m.SetRetention(1 << 20)
			must(t, errors.Join(finishEarlier(), m.write("meanwhile")))
			if !m.Clobbered() {
				t.Fatal("a snapshot that began earlier has been taken to make up for it")
			}
			must(t, errors.Join(m.startSnapshot()(), m.fill("b", 3)))
			expectAllAfterPowerLoss(t, fs, m)
			if got, err := m.readAfter(caughtUp); len(got) != 4 || m.Clobbered() || m.Bounds().Base != caughtUp {
				t.Errorf("a follower reads %d records (%v) of %+v", len(got), err, m.Bounds())
			}
		})
	}
}

// A crash before the files are back loses data, but that must never pass unseen. Any other fault only delays the copy.
func TestAFaultAtEveryOperationOfWritingFilesAgain(t *testing.T) {
	for _, fault := range []error{disktest.ErrCrashed, disktest.ErrIO} {
		for n, reached := 1, true; reached; n++ {
			t.Run(fmt.Sprint(fault, "/", n), func(t *testing.T) {
				reached = false
				synctest.Test(t, func(t *testing.T) {
					fs := disktest.New()
					m := busyModel(t, fs)
					must(t, eachFile(fs, ".log", (*disktest.FS).Remove))
					at := fs.Operations() + n
					fs.FailAt(at, fault)
					awaitWatcher()
					reached = fs.Operations() >= at
					fs.FailAt(at, nil)
					awaitWatcher()
					if !errors.Is(fault, disktest.ErrCrashed) && m.failed() == nil {
						must(t, m.write("after"))
						expectAllAfterPowerLoss(t, fs, m)
					} else if next, err := openModel(fs.PowerLoss(uint64(n))); !isDamage(err) {
						must(t, errors.Join(err, next.Close()))
						expectRecords(t, next.records, m.records, len(m.records))
					}
				})
			})
		}
	}
}
