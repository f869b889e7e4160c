package store

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// flipIn damages the given text, and returns the name of the file that holds it.
func flipIn(t *testing.T, fs *disktest.FS, text string) string {
	t.Helper()
	for _, name := range listOf(t, fs).names {
		if offset := bytes.Index(readFile(t, fs, name), []byte(text)); offset >= 0 {
			must(t, fs.FlipBit(pathOf(name), int64(offset), 0))
			return name
		}
	}
	t.Fatalf("no file holds %q", text)
	return ""
}

func TestCheckOfASoundDirectory(t *testing.T) {
	fs, _ := closedDirectory(t)
	report, err := runCheck(fs, true)
	must(t, err)
	if !strings.Contains(report, "Log: 8 records") || !strings.Contains(report, "is sound") {
		t.Errorf("report: %s", report)
	}
	mustOpen(t, fs)
	if _, err := runCheck(fs, false); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("check of a directory in use: %v", err)
	}

	fs = disktest.New()
	writeFile(t, fs, "notes.txt", nil)
	_, err = runCheck(fs, false)
	expectError(t, err, "holds no Millrace data")
}

func TestRepair(t *testing.T) {
	cases := map[string]struct {
		harm func(*testing.T, *disktest.FS) (file string)
		says string
		kept int
	}{
		"record": {func(t *testing.T, fs *disktest.FS) string { return flipIn(t, fs, "record 5") }, "records 5 to 11", 4},
		"log file header": {
			func(t *testing.T, fs *disktest.FS) string { return flipIn(t, fs, string(frame.Log)) }, "records 4 to 11", 3,
		},
		"snapshot chunk": {func(t *testing.T, fs *disktest.FS) string { return flipIn(t, fs, "record 3") }, "first 2 chunks", 2},
		"snapshot header": {
			func(t *testing.T, fs *disktest.FS) string { return flipIn(t, fs, string(frame.Snapshot)) }, "keep nothing", 0,
		},
		"snapshot end": {func(t *testing.T, fs *disktest.FS) string {
			must(t, fs.FlipBit(pathOf(snapshotName), int64(len(readFile(t, fs, snapshotName))-1), 0))
			return snapshotName
		}, "drop nothing", 11},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			damaged, records := closedDirectory(t)
			file := c.harm(t, damaged)
			original := readFile(t, damaged, file)

			damaged.Intercept(func(op disktest.Operation) error {
				if !slices.Contains([]disktest.OpKind{disktest.OpList, disktest.OpLock, disktest.OpOpen, disktest.OpRead}, op.Kind) {
					t.Errorf("a plain check did %v", op)
				}
				return nil
			})
			if report, err := runCheck(damaged, false); !isDamage(err) || !strings.Contains(report, c.says) {
				t.Fatalf("check returned %v and said: %s", err, report)
			}

			disktest.Sweep(t, damaged.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
				report, err := runCheck(fs, true)
				if err == nil && !strings.Contains(report, c.says) {
					t.Fatalf("the repair said: %s", report)
				}
				fs = fs.PowerLoss(uint64(n))
				if err != nil {
					_, err = runCheck(fs, true)
					must(t, err)
				}
				if !slices.ContainsFunc([]string{"damaged-1", "damaged-2"}, func(dir string) bool {
					names, _ := fs.List(pathOf(dir))
					return slices.Contains(names, file) && bytes.Equal(readFile(t, fs, filepath.Join(dir, file)), original)
				}) {
					t.Fatalf("no copy of %s was kept", file)
				}
				m := mustOpen(t, fs)
				expectRecords(t, m.records, records[:c.kept], c.kept)
				must(t, m.fill("z", 3))
				expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, m.records, c.kept+3)
			})
		})
	}
}

func TestRepairMakesALogWithoutItsSnapshotANewHistory(t *testing.T) {
	for kept, harm := range map[int]func(*disktest.FS){9: func(*disktest.FS) {}, 5: func(fs *disktest.FS) { flipIn(t, fs, "a5:") }} {
		damaged := disktest.New()
		m := mustOpen(t, damaged)
		must(t, m.fill("a", 9))
		term := m.Bounds().Last.Term
		must(t, m.Close())
		must(t, errors.Join(damaged.Remove(pathOf(snapshotName)), damaged.SyncDir(testDir)))
		harm(damaged)
		disktest.Sweep(t, damaged.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
			_, err := runCheck(fs, true)
			fs = fs.PowerLoss(uint64(n))
			if err != nil {
				_, err = runCheck(fs, true)
				must(t, err)
			}
			repaired := mustOpen(t, fs)
			expectRecords(t, repaired.records, m.records[:kept], kept)
			for index := range uint64(10) {
				if _, err := repaired.Read(journal.Position{Index: index, Term: term}, 10, 1); !errors.Is(err, journal.ErrGone) {
					t.Fatalf("a replica can resume after record %d: %v", index, err)
				}
			}
		})
	}
}

func TestRepairDropsARecordThatCannotBeApplied(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs)
	for _, record := range []string{"sense", nonsense, "more"} {
		must(t, m.write(record))
	}
	must(t, m.Close())
	report, err := runCheck(fs, true)
	must(t, err)
	expectText(t, report, "cannot be applied (no such key)", "records 2 to 3")
	expectRecords(t, mustOpen(t, fs).records, []string{"sense"}, 1)
}

func TestOnlyARealEndMarkerIsTakenForOne(t *testing.T) {
	sound, records := closedDirectory(t)
	whole := readFile(t, sound.Kill(), snapshotName)
	// The head of the first chunk is as long as a marker.
	for size, kept := range map[int]int{len(whole): len(records), emptySnapshotBytes: 0} {
		for offset := size - frame.Overhead; offset < size; offset++ {
			fs := sound.Kill()
			writeFile(t, fs, snapshotName, whole[:size])
			must(t, fs.FlipBit(pathOf(snapshotName), int64(offset), 0))
			_, err := runCheck(fs, true)
			must(t, err)
			m := mustOpen(t, fs)
			expectRecords(t, m.records, records[:kept], kept)
			must(t, m.Close())
		}
	}
}

func TestCheckForetellsEveryStepOfARepair(t *testing.T) {
	fs, _ := closedDirectory(t)
	must(t, fs.FlipBit(pathOf(snapshotName), int64(len(readFile(t, fs, snapshotName))-1), 0))
	flipIn(t, fs, "record 9")
	foretold, err := runCheck(fs, false)
	if !isDamage(err) {
		t.Fatalf("check returned %v", err)
	}
	expectText(t, foretold, "end marker", "records 9 to 11", "damaged-2")
	done, err := runCheck(fs, true)
	must(t, err)
	expectText(t, done, strings.ReplaceAll(foretold, "With --repair, check would", "The repair will"))
}
