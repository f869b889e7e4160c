package store

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// mode is a way to run the store.
type mode struct {
	name   string
	policy SyncPolicy
	slow   bool
	logOff bool
}

func modes() []mode {
	return []mode{
		{name: "always"},
		{name: "always-slow", slow: true},
		{name: "everysec", policy: SyncEverySecond},
		{name: "never", policy: SyncNever},
		{name: "log-off", logOff: true},
	}
}

// outcome is what a run that may have been cut short has promised.
type outcome struct {
	records     []string
	afterKill   int // this many survive the end of the process
	afterOutage int // and this many a power loss
}

// live opens a store, writes, compacts while writing, and closes it, as far as faults allow.
func live(fs disk.FS, how mode, tag string, before outcome) outcome {
	m, err := openModel(fs, withPolicy(how.policy), func(o *Options) { o.LogOff = how.logOff })
	if err != nil {
		return before
	}
	recovered := len(m.records)
	write := func(count int) {
		for range count {
			if how.slow {
				m.syncMu.Lock()
				m.syncs.average = 10 * slowSync
				m.syncs.slow.Store(true)
				m.syncMu.Unlock()
			}
			_ = m.fill(tag, 1) // Writes go on after a refusal, as clients' would.
		}
	}
	write(5)
	finish, done := m.startSnapshot(), make(chan struct{})
	write(1)
	go func() {
		defer close(done)
		_ = finish() // Its failure must lose nothing.
	}()
	write(3)
	<-done
	write(2)
	if how.logOff && m.startSnapshot()() == nil && m.SetLogOff(false) == nil {
		write(2)
	}
	logged := !m.logOff.Load()
	closeErr := m.Close()

	result := outcome{records: m.records, afterOutage: max(recovered, int(m.Stats().Synced))}
	if logged && (how.policy == SyncAlways || closeErr == nil) {
		result.afterOutage = max(result.afterOutage, m.released)
	}
	result.afterKill = result.afterOutage
	if logged {
		result.afterKill = max(result.afterKill, m.released)
	}
	return result
}

// expectRecovery checks what a start finds, and that the directory stays sound from then on.
func expectRecovery(t *testing.T, fs *disktest.FS, all []string, least int, populate uint64) {
	t.Helper()
	m := mustOpen(t, fs)
	expectRecords(t, m.records, all, least)
	if m.Last() != uint64(len(m.records)) {
		t.Fatalf("Last is %d after %d records", m.Last(), len(m.records))
	}
	must(t, m.fill("z", int(populate%3)))
	again := mustOpen(t, fs.PowerLoss(populate))
	expectRecords(t, again.records, m.records, len(m.records))
}

func TestFaultAtEveryOperation(t *testing.T) {
	faults := map[string]error{"crash": disktest.ErrCrashed, "io-error": disktest.ErrIO, "no-space": disk.ErrFull}
	for _, how := range modes() {
		for name, fault := range faults {
			t.Run(how.name+"/"+name, func(t *testing.T) {
				disktest.Sweep(t, disktest.New, fault, func(t *testing.T, fs *disktest.FS, n int) {
					got := live(fs, how, "a", outcome{})
					expectRecovery(t, fs.Kill(), got.records, got.afterKill, uint64(n))
					for _, populate := range []uint64{0, uint64(4*n + 1), uint64(4*n + 2)} {
						expectRecovery(t, fs.PowerLoss(populate), got.records, got.afterOutage, populate)
					}
				})
			})
		}
	}
}

// The first life leaves a torn tail over several log files. The second is cut
// short at every point, recovery included, and must not bring that tail back.
func TestCrashAtEveryOperationAfterATornTail(t *testing.T) {
	for populate := range uint64(6) {
		fs := disktest.New()
		m := mustOpen(t, fs, withPolicy(SyncNever))
		must(t, m.fill("a", 3))
		must(t, m.Flush())
		m.syncMu.Lock()
		err := m.fill("a", 6)
		torn := fs.PowerLoss(2*populate + 1)
		m.syncMu.Unlock()
		must(t, err)

		first := outcome{records: m.records, afterKill: 3, afterOutage: 3}
		t.Run(fmt.Sprintf("seed=%d", populate), func(t *testing.T) {
			disktest.Sweep(t, torn.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
				got := live(fs, mode{}, "b", first)
				expectRecovery(t, fs.PowerLoss(uint64(n)), got.records, got.afterOutage, populate)
			})
		})
	}
}

// The first process is killed before its new snapshot's name is synced. The
// second must not let the old log go while a power loss can bring the old snapshot back.
func TestCrashAtEveryOperationAfterAnUnsyncedRename(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs)
	must(t, m.fill("a", 9))
	var renamed atomic.Bool
	fs.Intercept(func(op disktest.Operation) error {
		if renamed.Load() {
			return disktest.ErrCrashed
		}
		renamed.Store(op.Kind == disktest.OpRename)
		return nil
	})
	expectError(t, m.startSnapshot()(), "crash")

	disktest.Sweep(t, fs.Kill, disktest.ErrCrashed, func(t *testing.T, fs *disktest.FS, n int) {
		if second, err := openModel(fs); err == nil {
			_ = second.Close()
		}
		for populate := range uint64(8) {
			expectRecovery(t, fs.PowerLoss(populate+uint64(8*n)), m.records, 9, populate)
		}
	})
}

// Without a spare to move to, a snapshot points into a log file that may be unsynced.
func TestASnapshotSyncsThePlaceThatItNames(t *testing.T) {
	fs := disktest.New()
	fs.Intercept(func(op disktest.Operation) error {
		if op.Path == pathOf(logFileName(2)) {
			return disktest.ErrIO
		}
		return nil
	})
	m := mustOpen(t, fs, withPolicy(SyncNever))
	must(t, m.fill("a", 9))
	must(t, m.startSnapshot()())
	expectRecovery(t, fs.PowerLoss(0), m.records, 9, 1)
}

func TestDiskFillsAtEverySize(t *testing.T) {
	for _, how := range modes() {
		for capacity := int64(0); capacity < 30_000; capacity += 331 {
			t.Run(fmt.Sprintf("%s/capacity=%d", how.name, capacity), func(t *testing.T) {
				fs := disktest.New()
				fs.SetCapacity(capacity)
				got := live(fs, how, "a", outcome{})
				if !how.logOff && got.afterOutage != len(got.records) {
					t.Fatalf("%d records were given room, but only %d were stored", len(got.records), got.afterOutage)
				}
				fs = fs.PowerLoss(uint64(capacity))
				if m, err := openModel(fs); err == nil {
					expectRecords(t, m.records, got.records, got.afterOutage)
					must(t, m.Close())
				} else if len(got.records) > 0 || !errors.Is(err, disk.ErrFull) {
					t.Fatalf("start on a full disk: %v", err)
				}
				fs.SetCapacity(1 << 30)
				expectRecovery(t, fs, got.records, got.afterOutage, 1)
			})
		}
	}
}
