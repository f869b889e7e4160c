package store

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func defaultLogFiles(o *Options) { o.LogFileBytes = 0 }

func TestReopeningOnTheRealDisk(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	inDir := func(o *Options) { o.Dir = dir }
	var want []string
	for round := range 3 {
		m := mustOpen(t, disk.OS(), inDir)
		expectRecords(t, m.records, want, len(want))
		if _, err := openModel(disk.OS(), inDir); !errors.Is(err, disk.ErrLocked) {
			t.Fatalf("a second Open returned %v", err)
		}
		must(t, m.fill("a", 10))
		if round == 1 {
			must(t, m.startSnapshot()())
		}
		must(t, m.write(strings.Repeat("large", 200_000)))
		must(t, m.Close())
		want = m.records
	}
}

func TestADirectoryOfRedisIsRefused(t *testing.T) {
	for _, name := range []string{"dump.rdb", "appendonly.aof", "appendonlydir", "appendonly.aof.manifest", "jobs-6379.rdb"} {
		fs := disktest.New()
		writeFile(t, fs, name, []byte("REDIS"))
		_, err := openModel(fs)
		expectError(t, err, "millrace import --dir data "+pathOf(name))
		if names := listOf(t, fs).names; len(names) != 1 {
			t.Errorf("the refusal left %v", names)
		}
		must(t, Create(fs, testDir, writeTwoChunks))
		mustOpen(t, fs)
	}
}

func TestRecoveryStopsForItsCaller(t *testing.T) {
	fs, _ := closedDirectory(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Open(ctx, Options{FS: fs, Dir: testDir}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled Open returned %v", err)
	}
	_, err := openModel(fs, func(o *Options) { o.Apply = func([]byte) error { return errors.New("unknown effect") } })
	expectError(t, err, snapshotName, "offset 76", "unknown effect")
	mustOpen(t, fs)
}

func TestALongRecoveryShowsProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs)
		for range 3 {
			must(t, m.write(strings.Repeat("x", progressStepBytes)))
		}
		must(t, m.Close())
		var log strings.Builder
		must(t, mustOpen(t, fs, func(o *Options) {
			o.Logger = slog.New(slog.NewTextHandler(&log, nil))
			o.Apply = func([]byte) error {
				time.Sleep(progressInterval) // On the bubble's clock.
				return nil
			}
		}).Close())
		if !strings.Contains(log.String(), `read="2.0 MiB" total="3.0 MiB"`) {
			t.Errorf("logged %q", log.String())
		}
	})
}

func TestAFullDiskRefusesWritesUntilThereIsRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		fs.SetCapacity(20_000)
		m := mustOpen(t, fs)
		err := m.fill("a", 1000)
		if !errors.Is(err, ErrFull) || !m.Stats().Full {
			t.Fatalf("got %v and %+v", err, m.Stats())
		}
		if err := m.startSnapshot()(); !disk.IsFull(err) || listOf(t, fs).has(snapshotTempName) {
			t.Fatalf("a snapshot returned %v and left %v", err, listOf(t, fs).names)
		}
		synctest.Wait()
		<-m.woken
		fs.SetCapacity(math.MaxInt64)
		<-m.woken // A writer that waits for room is told to try again.
		must(t, m.fill("b", 10))
		if m.Stats().Full {
			t.Error("still full")
		}
		expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, m.records, len(m.records))
	})
}

func TestCompactionGivesSpaceBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs)
		must(t, m.fill("a", 50))
		synctest.Wait()
		snapshot := m.StartSnapshotAt(m.Bounds().Last)
		must(t, m.write("later"))
		must(t, snapshot.Write([]byte("state")))
		must(t, snapshot.Commit())
		want := Stats{LogBytes: 44 + 5, SnapshotBytes: 76 + 44 + 5 + 44, SnapshotIndex: 50, Synced: 51}
		got := m.Stats()
		got.Syncs, got.SyncTime = 0, 0
		if got != want || fs.Used() > 3*testLogFileBytes {
			t.Errorf("%d bytes on disk and %+v, want %+v", fs.Used(), got, want)
		}
		expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, []string{"state", "later"}, 2)
	})
}

func TestWithTheLogOffOnlySnapshotsAreKept(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs)
	must(t, m.write("logged"))
	must(t, m.SetLogOff(true))
	must(t, m.write("lost"))
	expectError(t, m.SetLogOff(false), "record 2")
	must(t, m.Close())

	m = mustOpen(t, fs, func(o *Options) { o.LogOff = true })
	must(t, m.write("saved"))
	must(t, m.startSnapshot()())
	must(t, m.SetLogOff(false))
	must(t, m.write("logged again"))
	expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, []string{"logged", "saved", "logged again"}, 3)
}

func TestLogFilesFollowTheWriteRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs, defaultLogFiles)
		synctest.Wait()
		if used := fs.Used(); used > 3*minLogFileBytes {
			t.Errorf("a new directory takes %d bytes", used)
		}
		effects := make([]byte, 32<<10)
		sizeAfter := func(logFiles uint64, pause time.Duration) int64 {
			for until := m.active.number + logFiles; m.active.number < until; {
				must(t, m.Append(effects))
				time.Sleep(pause) // On the bubble's clock.
			}
			return m.active.size
		}
		if size := sizeAfter(2, time.Millisecond); size <= minLogFileBytes {
			t.Errorf("a busy log has files of %d bytes", size)
		}
		if size := sizeAfter(2, time.Second); size != minLogFileBytes {
			t.Errorf("a quiet log has files of %d bytes", size)
		}
	})
}

func TestZeroFillingNeitherHoldsUpNorOverwritesTheWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		filling, resume := make(chan struct{}), make(chan struct{})
		var opened, held atomic.Bool
		fs.Intercept(func(op disktest.Operation) error {
			if op.Path == pathOf(logFileName(3)) {
				if op.Kind == disktest.OpOpen {
					opened.Store(true)
				} else if op.Kind == disktest.OpWrite && opened.Load() && !held.Swap(true) {
					close(filling)
					<-resume
				}
			}
			return nil
		})
		m := mustOpen(t, fs)
		for m.active.number == 1 {
			must(t, m.write("small"))
			synctest.Wait()
		}
		<-filling
		must(t, m.fill("a", 20))
		close(resume)
		must(t, m.fill("b", 20))
		expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, m.records, len(m.records))
	})
}
