package store

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func TestAnAppendIsOneWriteAndOneSync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs, defaultLogFiles)
		synctest.Wait()
		effects, before := make([]byte, 150), fs.Operations()
		allocations := testing.AllocsPerRun(999, func() {
			if m.EnsureRoom(len(effects)) != nil || m.Append(effects) != nil {
				t.Fail()
			}
		})
		if operations := fs.Operations() - before; allocations != 0 || operations != 2000 || m.Stats().Synced != 1000 {
			t.Errorf("1000 appends: %v allocations each, %d file operations, %+v", allocations, operations, m.Stats())
		}
	})
}

func slowSyncs(fs *disktest.FS, delay *atomic.Int64) {
	fs.Intercept(func(op disktest.Operation) error {
		if op.Kind == disktest.OpSync {
			time.Sleep(time.Duration(delay.Load())) // On the bubble's clock.
		}
		return nil
	})
}

func TestASlowDiskSyncsBesideTheWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs, defaultLogFiles)
		var delay atomic.Int64
		delay.Store(int64(5 * time.Millisecond))
		slowSyncs(fs, &delay)
		must(t, m.fill("a", 20))

		start, syncs := time.Now(), m.Stats().Syncs
		for range 50 {
			must(t, m.Append([]byte("overlapped")))
		}
		if released, _ := m.Released(); released != 20 || time.Since(start) != 0 {
			t.Fatalf("released through %d after waiting %v", released, time.Since(start))
		}
		must(t, m.write("last"))
		syncs = m.Stats().Syncs - syncs
		if syncs > 2 {
			t.Errorf("51 records took %d syncs", syncs)
		}

		delay.Store(0)
		must(t, m.fill("a", 30))
		must(t, m.Append([]byte("inline")))
		if m.syncs.slow.Load() || m.Stats().Synced != m.Last() {
			t.Error("syncs stayed in the background after the disk became fast")
		}
	})
}

func TestUnreleasedBytesAreBounded(t *testing.T) {
	m := mustOpen(t, disktest.New())
	m.syncs.slow.Store(true)
	must(t, m.Append(make([]byte, maxUnreleasedBytes)))
	if released, _ := m.Released(); released != 1 {
		t.Error("the writer ran on ahead of the disk")
	}
}

func TestEverySecondSyncsInTimeAndThenRests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs, withPolicy(SyncEverySecond), defaultLogFiles)
		for written := uint64(1); written <= 500; written++ {
			must(t, m.write("record"))
			time.Sleep(10 * time.Millisecond) // On the bubble's clock.
			if synced := m.Stats().Synced; written-synced > 100 {
				t.Fatalf("after %d records, 10 ms apart, %d are synced", written, synced)
			}
		}
		time.Sleep(time.Second)
		m.mu.Lock()
		defer m.mu.Unlock()
		if stats := m.Stats(); stats.Synced != 500 || stats.Syncs > 7 || m.ticking {
			t.Errorf("idle: %+v, ticking: %v", stats, m.ticking)
		}
	})
}

func TestAStricterPolicyTakesNothingBack(t *testing.T) {
	fs := disktest.New()
	m := mustOpen(t, fs, withPolicy(SyncNever))
	must(t, m.write("a"))
	must(t, m.SetPolicy(SyncAlways))
	if released, _ := m.Released(); released != 1 {
		t.Errorf("released through %d", released)
	}
	must(t, m.write("b"))
	expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, m.records, 2)
}

func TestAFailedSyncIsFinal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := disktest.New()
		m := mustOpen(t, fs)
		must(t, m.write("a"))
		synctest.Wait()
		fs.FailAt(fs.Operations()+2, disktest.ErrIO)
		expectError(t, m.write("b"), "syncing the log")

		operations := fs.Operations()
		released, releasedErr := m.Released()
		for _, err := range []error{releasedErr, m.Append(nil), m.Flush(), m.startSnapshot()(), m.Close()} {
			if !errors.Is(err, disktest.ErrIO) {
				t.Errorf("after the failure: %v", err)
			}
		}
		if released != 1 || fs.Operations() != operations {
			t.Errorf("released through %d, and did %d more file operations", released, fs.Operations()-operations)
		}

		// The next process reads the record from the cache, so it must really store it.
		fs = fs.Kill()
		expectRecords(t, mustOpen(t, fs).records, m.records, 2)
		expectRecords(t, mustOpen(t, fs.PowerLoss(0)).records, m.records, 2)
	})
}
