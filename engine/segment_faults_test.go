package engine_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/disk"
	"github.com/millrace-mq/millrace/test/kit/crashtest"
	"github.com/millrace-mq/millrace/test/kit/disktest"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestNoFaultLosesAColdEntry(t *testing.T) {
	start := disktest.New()
	o, err := openLoop(t, start, settings.FsyncAlways, []crashtest.Worker{{Name: "old"}}, streamMemory(1))
	succeed(t, err)
	for range 3 { // The first files are trimmed away during the sweep.
		succeed(t, errors.Join(o.batch(12), o.Snapshot(), o.batch(2)))
	}
	succeed(t, o.Close())
	before := []crashtest.Worker{o.workers[0], {Name: "new"}}
	for name, fault := range map[string]error{"crash": disktest.ErrCrashed, "io-error": disktest.ErrIO, "no-space": disk.ErrFull} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			disktest.Sweep(t, start.Kill, fault, func(t *testing.T, fs *disktest.FS, n int) {
				o, err := openLoop(t, fs, settings.FsyncAlways, before, streamMemory(1))
				if err == nil {
					_ = o.serve()
				}
				fs = fs.PowerLoss(uint64(n))
				var report strings.Builder
				if err := engine.Check(t.Context(), faultyOptions(fs, settings.FsyncAlways), false, &report); err != nil {
					t.Fatal(err, &report)
				}
				reopen(t, fs, o.workers)
			})
		})
	}
}

func offline(k *enginetest.Kit, fs *disktest.FS) engine.Options {
	values := *k.Settings
	return engine.Options{Settings: &values, Modules: enginetest.Modules(), FS: fs}
}

func TestDamageFailsOnlyTheReadsThatNeedIt(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 1, 30, 1200) // three to a block
	k.Snapshot()
	path := segmentFiles(t, k)[0]
	succeed(t, k.Disk.FlipBit(path, 5000, 1))
	succeed(t, k.Disk.FlipBit(path, 3, 1)) // in the header
	damaged := "-ERR " + path + " is damaged at offset ...: a block fails its checksum; the block has the IDs from 0-4 to 0-6"
	k.Transcript(`
		(restart)
		XRANGE s0 - +                                => ` + damaged + `
		XREVRANGE s0 + -                             => ` + damaged + `
		XDEL s0 0-5                                  => ` + damaged + `
		DUMP s0                                      => ` + damaged + `
		EVAL "return redis.pcall('XRANGE', 's0', '0-4', '0-4')" 0 => ` + damaged + `
		XRANGE s0 0-1 0-3                            => [["0-1" ...] ["0-2" ...] ["0-3" ...]]
		XRANGE s0 0-7 + COUNT 1                      => [["0-7" ...]]
		XREVRANGE s0 0-8 0-7                         => [["0-8" ...] ["0-7" ...]]
		XADD s0 1-0 f v                              => "1-0"
		XGROUP CREATE s0 g 0
		XREADGROUP GROUP g c STREAMS s0 >            => [["s0" [["0-1" ...] ["0-2" ...] ["0-3" ["f" "2..."]]]]]
		XREADGROUP GROUP g c STREAMS s0 >            => ` + damaged + `
		XACK s0 g 0-4                                => 0
		XPENDING s0 g                                => [3 "0-1" "0-3" [["c" "3"]]]
		(snapshot)
	`)

	k.Disk = k.Disk.Kill()
	var report strings.Builder
	if err := engine.Check(t.Context(), offline(k, k.Disk), false, &report); err == nil || !strings.Contains(report.String(), `3 entries with the IDs from 0-4 to 0-6, of "s0"`) {
		t.Fatalf("check returned %v and said: %s", err, &report)
	}
	succeed(t, engine.Check(t.Context(), offline(k, k.Disk), true, &report))
	k.Transcript(`
		(restart)
		XLEN s0                                      => 28
		XREADGROUP GROUP g c COUNT 1 STREAMS s0 >    => [["s0" [["0-7" ...]]]]
	`)
}

// A stream at MAXBYTES must read its oldest entries to make room, so damage there refuses an XADD.
func TestDamageDoesNotSplitATransaction(t *testing.T) {
	const damaged = "... is damaged at offset ..."
	const untouched = "XPENDING source g => [1 ...]\nXLEN s0 => 30"
	const letThrough = "XPENDING source g => [0 ...]\nXLEN s0 => 31"
	const move = `"redis.call('XACK', 'source', 'g', '1-0') return redis.call('XADD', 's0', '1-0', 'f', 'v')"`
	for name, transcript := range map[string]string{
		"append first": `
			MULTI
			XADD s0 1-0 f v
			XACK source g 1-0
			EXEC => -EXECABORT ` + damaged + "\n" + untouched,
		"acknowledge first": `
			MULTI
			XACK source g 1-0
			XADD s0 1-0 f v
			EXEC => -EXECABORT ` + damaged + "\n" + untouched,
		"read and delete": `
			MULTI
			XRANGE s0 - +
			DEL s0
			EXEC => -EXECABORT ` + damaged + "\n" + untouched,
		"script":              "EVAL " + move + " 2 source s0 => -ERR " + damaged + "\n" + untouched,
		"script without keys": "EVAL " + move + ` 0 => "1-0"` + "\n" + letThrough,
	} {
		t.Run(name, func(t *testing.T) {
			k := enginetest.New(t, streamMemory(1))
			addEntries(t, k, 1, 30, 1200)
			k.Transcript(`
				XGROUP CREATE s0 g $
				XADD source 1-0 f v
				XGROUP CREATE source g 0
				XREADGROUP GROUP g c STREAMS source >
				XCFGSET s0 MAXBYTES 36030
				XINFO RETENTION s0 => [..."bytes" 36030 ...]
				(snapshot)
			`)
			path := segmentFiles(t, k)[0]
			succeed(t, k.Disk.FlipBit(path, 500, 1))
			k.Restart()
			k.Transcript(transcript)
			succeed(t, k.Disk.FlipBit(path, 500, 1)) // The kit ends by reading everything.
			k.Restart()
		})
	}
}

func TestAMissingSegmentIsNamed(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 1, 3, 10)
	k.Snapshot()
	path := segmentFiles(t, k)[0]
	k.Disk = k.Disk.Kill() // A running broker would write the file again.
	succeed(t, errors.Join(k.Disk.Remove(path), k.Disk.SyncDir(k.Settings.Dir)))
	if err := engine.Check(t.Context(), offline(k, k.Disk.Copy()), false, new(strings.Builder)); err == nil {
		t.Error("check has passed")
	}
	k.Transcript(`
		(restart)
		XRANGE s0 - + => -ERR ` + path + ` is damaged at offset 16: the file is missing; the block has the IDs from 0-1 on
		DEL s0        => 1
	`)
}

func TestEntriesAreRefusedWhileNoneCanBeSpilled(t *testing.T) {
	k := enginetest.New(t, streamMemory(64<<10))
	var full atomic.Bool
	full.Store(true)
	k.Disk.Intercept(func(op disktest.Operation) error {
		if full.Load() && op.Kind == disktest.OpWrite && strings.HasSuffix(op.Path, ".segment") {
			return disk.ErrFull
		}
		return nil
	})
	add := func() resp.Reply { return k.Do("XADD", "s", "*", "f", strings.Repeat("x", 10_000)) }
	added := 0
	for ; add().Kind != resp.KindError; added++ {
		expectFigure(t, k, "stream_memory_used", 0, 512<<10)
	}
	if got := len(k.Do("XRANGE", "s", "-", "+").Items); got != added || k.Engine.Snapshot() == nil {
		t.Fatalf("%d of %d entries can be read, or a snapshot refers to unwritten ones", got, added)
	}
	full.Store(false)
	k.Snapshot()
	k.Advance(time.Second)
	if reply := add(); reply.Kind == resp.KindError {
		t.Fatal(string(reply.Text))
	}
	expectFigure(t, k, "stream_cold_bytes", 1, math.MaxInt64)
}

func TestTrimmingFreesADiskThatSegmentsHaveFilled(t *testing.T) {
	k := enginetest.New(t, streamMemory(64<<10))
	addEntries(t, k, 1, 300, 10_000)
	k.Snapshot()
	add := func() resp.Reply { return k.Do("XADD", "s0", "*", "f", strings.Repeat("x", 10_000)) }
	// The log is given its room first, so that the segments take the last byte.
	k.Disk.Intercept(func(op disktest.Operation) error {
		if op.Kind == disktest.OpWrite && strings.HasSuffix(op.Path, ".segment") {
			return disk.ErrFull
		}
		return nil
	})
	for add().Kind != resp.KindError {
	}
	k.Disk.SetCapacity(k.Disk.Used())
	if k.Engine.Snapshot() == nil {
		t.Fatal("a snapshot refers to unwritten blocks")
	}
	k.Disk.Intercept(nil)
	k.Transcript("XTRIM s0 MAXLEN 50")
	k.Snapshot()
	k.Advance(time.Second)
	if reply := add(); reply.Kind == resp.KindError {
		t.Fatal(string(reply.Text))
	}
	k.Disk.SetCapacity(math.MaxInt64)
	k.Transcript("(restart)\nXLEN s0 => 51")
}

func TestASnapshotThatMayNotBeDurableIsSentWithItsSegments(t *testing.T) {
	k := enginetest.New(t, streamMemory(1))
	addEntries(t, k, 1, 10, 1000)
	var renamed atomic.Bool
	k.Disk.Intercept(func(op disktest.Operation) error {
		if op.Kind == disktest.OpRename {
			renamed.Store(true)
		} else if op.Kind == disktest.OpSyncDir && renamed.Load() {
			return disk.ErrFull
		}
		return nil
	})
	if k.Engine.Snapshot() == nil {
		t.Fatal("the snapshot has not failed")
	}
	k.Disk.Intercept(nil)
	backupStep(t, k, "START")
	succeed(t, engine.Restore(t.Context(), offline(k, disktest.New()), bytes.NewReader(readBackup(t, k)), io.Discard))
}
