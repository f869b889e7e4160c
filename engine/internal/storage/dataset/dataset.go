// Package dataset joins a keyspace to the segment files that hold its cold stream blocks, and loads the two together.
package dataset

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/storage/coldreads"
	"github.com/millrace-mq/millrace/engine/internal/storage/tiering"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Options configures New. All are required.
type Options struct {
	Settings *settings.Values
	Observer keyspace.Observer
	FS       disk.FS
	Rand     *rand.Rand
	Logger   *slog.Logger
	// Wake is called from other goroutines when a read or a write of a segment file has ended.
	Wake func()
}

// Dataset is an engine's data, in memory and in segment files.
type Dataset struct {
	Space    *keyspace.Keyspace
	Segments *cold.Store
	Tiers    *tiering.Manager
	Attempts *coldreads.Attempts

	settings *settings.Values
	logger   *slog.Logger
}

// New returns an empty data set. Its Segments must be closed.
func New(o Options) *Dataset {
	d := &Dataset{settings: o.Settings, logger: o.Logger}
	d.Space = keyspace.New(o.Settings, o.Observer, o.Rand)
	d.Space.Format, d.Space.LoggedFormat = format.V1, format.V1 // until the stored data says otherwise
	d.Attempts = coldreads.New(d.Space)
	d.Segments = cold.New(cold.Options{FS: o.FS, Dir: o.Settings.Dir, Logger: o.Logger, Wake: o.Wake, OnMiss: d.Attempts.Unwind})
	d.Space.Segments = d.Segments
	d.Tiers = tiering.New(d.Space, o.Settings)
	return d
}

// BeginLoad drops all data, to make way for a snapshot's.
func (d *Dataset) BeginLoad() {
	d.Space.Clear()
	d.Tiers.BeginLoad()
}

// Load applies a chunk of a snapshot, or a record, and keeps within stream-memory however many there are.
func (d *Dataset) Load(effects []byte) error {
	err := d.Space.Apply(effects)
	for more := true; more; {
		more = d.Tiers.Spill()
	}
	return err
}

// EndLoad follows the last Load, and checks the segment files that the data refers to. now is on the monotonic clock.
func (d *Dataset) EndLoad(now time.Duration) error {
	d.Segments.EndTrace()
	faults, err := d.Segments.CheckFiles()
	for _, fault := range faults {
		d.logger.Error("a segment file is damaged, and reads that need it may fail: see `millrace check`", "error", fault)
	}
	d.Tiers.Loaded(now)
	return err
}

// ReportStreams fills the Streams section of INFO.
func (d *Dataset) ReportStreams(s *info.Section) {
	usage, stats := d.Space.Tiers(), d.Segments.Stats()
	s.Bytes("stream_memory", d.settings.StreamMemory)
	s.Bytes("stream_memory_used", usage.Hot+stats.UnwrittenBytes+stats.CacheBytes)
	s.Int64("stream_hot_bytes", usage.Hot)
	s.Int64("stream_cache_bytes", stats.CacheBytes)
	s.Int64("stream_cold_bytes", usage.Cold)
	s.Bytes("stream_segment_bytes", stats.FileBytes)
	s.Int("stream_segment_files", stats.Files)
	s.Int("stream_open_files", stats.OpenFiles)
	s.Int64("stream_written_bytes", stats.PutBytes)
	s.Int64("stream_read_bytes", stats.ReadBytes)
	s.Int64("stream_background_reads", d.Attempts.Fetches())
	s.Int64("stream_foreground_reads", stats.Stalls)
	s.Int64("stream_failed_reads", stats.FailedReads)
}
