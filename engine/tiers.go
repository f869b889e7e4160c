package engine

import (
	"runtime/debug"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	// Memory is given back this long after the data has shrunk to half, and by at least that much.
	shrinkDelay = 2 * time.Second
	shrinkBytes = 16 << 20
)

// shrinking notices that memory is no longer used. An idle process would not collect its garbage for minutes.
type shrinking struct {
	high     int64
	nextLook time.Duration
}

func (e *Engine) attachSegments() {
	e.segments = cold.New(cold.Options{FS: e.options.FS, Dir: e.settings.Dir, Logger: e.options.Logger, Wake: e.options.Wake, Park: e.park})
	e.space.Segments = e.segments
	e.tiers = tiering.New(e.space, e.settings)
}

// load applies effects, and keeps within stream-memory however many there are.
func (e *Engine) load(run []byte) error {
	err := e.space.Apply(run)
	for e.tiers.Spill() {
	}
	return err
}

// beginLoad drops all data, to make way for a snapshot's.
func (e *Engine) beginLoad() {
	e.space.Clear()
	e.tiers.BeginLoad()
	e.restartErasure()
}

// endLoad follows the loading of a snapshot.
func (e *Engine) endLoad() error {
	e.segments.EndCensus()
	faults, err := e.segments.Survey()
	for _, fault := range faults {
		e.options.Logger.Error("a segment file is damaged, and reads that need it may fail: see `millrace check`", "error", fault)
	}
	e.tiers.Loaded(e.elapsed)
	return err
}

// stepTiers returns how long it may be until it has work again.
func (e *Engine) stepTiers() time.Duration {
	sleep, failure := e.tiers.Step(e.elapsed)
	if failure != nil && e.log.failure == nil {
		e.log.failure = failure
		return 0
	}
	return min(sleep, e.returnMemory())
}

func (e *Engine) returnMemory() time.Duration {
	s := &e.shrinking
	if e.elapsed < s.nextLook {
		if s.high < shrinkBytes {
			return clock.Forever
		}
		return s.nextLook - e.elapsed
	}
	used := e.space.Used() + e.segments.Stats().CacheBytes
	if s.high = max(s.high, used); used <= s.high/2 && s.high-used >= shrinkBytes {
		s.high = used
		go debug.FreeOSMemory()
	}
	if s.nextLook = e.elapsed + shrinkDelay; s.high < shrinkBytes {
		s.nextLook = e.elapsed + shrinkDelay/20
		return clock.Forever
	}
	return shrinkDelay
}

// reclaimAt returns when a snapshot is due for the sake of disk space.
func (e *Engine) reclaimAt() time.Duration {
	if e.tiers.SnapshotAt(0) == clock.Forever {
		return clock.Forever
	}
	return e.tiers.SnapshotAt(min(e.store.Stats().SnapshotBytes, e.space.Used()))
}

func (e *Engine) spillRefusal() error {
	return command.Errorf("MISCONF Errors writing stream entries to disk, and stream-memory is used up: %v", e.tiers.Refusal())
}

func (e *Engine) reportStreams(s *info.Section) {
	usage, stats := e.space.Tiers(), e.segments.Stats()
	s.Bytes("stream_memory", e.settings.StreamMemory)
	s.Bytes("stream_memory_used", usage.Hot+stats.UnwrittenBytes+stats.CacheBytes)
	s.Int64("stream_hot_bytes", usage.Hot)
	s.Int64("stream_cache_bytes", stats.CacheBytes)
	s.Int64("stream_cold_bytes", usage.Cold)
	s.Bytes("stream_segment_bytes", stats.FileBytes)
	s.Int("stream_segment_files", stats.Files)
	s.Int("stream_open_files", stats.OpenFiles)
	s.Int64("stream_written_bytes", stats.PutBytes)
	s.Int64("stream_read_bytes", stats.ReadBytes)
	s.Int64("stream_background_reads", e.attempt.parks)
	s.Int64("stream_foreground_reads", stats.Stalls)
	s.Int64("stream_failed_reads", stats.FailedReads)
}
