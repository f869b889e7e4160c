package engine

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/commands/queues"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
)

// Report adds the engine's part of INFO.
func (e *Engine) Report(r *info.Report) {
	r.Fill("Clients", e.sessions.ReportClients)
	r.Fill("Memory", e.memory.Report)
	r.Fill("Persistence", e.reportPersistence)
	r.Fill("Streams", e.data.ReportStreams)
	e.stats.Report(r)
	r.Fill("Stats", e.reportKeyCounters)
	r.Fill("Stats", e.sessions.ReportSubscriptions)
	r.Fill("Keyspace", e.reportDatabases)
}

// ResetStats sets the engine's counters in INFO to zero.
func (e *Engine) ResetStats() {
	e.stats.Reset()
	e.data.Space.Stats = keyspace.Stats{}
	e.memory.ResetPeak()
}

func (e *Engine) reportKeyCounters(s *info.Section) {
	counters := e.data.Space.Stats
	s.Int64("expired_keys", counters.Expired)
	s.Int64("evicted_keys", counters.Evicted)
	s.Int64("keyspace_hits", counters.Hits)
	s.Int64("keyspace_misses", counters.Misses)
}

func (e *Engine) reportDatabases(s *info.Section) {
	for number := range settings.Databases {
		if db := e.data.Space.DB(number); db.Len() > 0 {
			expiring, meanTTL := db.Expiring()
			s.Text(fmt.Sprint("db", number), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d,subexpiry=0", db.Len(), expiring, meanTTL))
		}
	}
}

// reportPersistence shows a snapshot under both of Redis's names for it: as an RDB file, and as a rewrite of the append-only file.
func (e *Engine) reportPersistence(s *info.Section) {
	snapshot, files, lostSegments := e.snapshots.Status(), e.store.Stats(), e.data.Segments.Lost()
	s.Flag("loading", e.role.Current() == role.Loading) // At a start, no client is accepted before the data is loaded.
	s.Flag("async_loading", false)
	s.Int64("rdb_changes_since_last_save", snapshot.UnsavedChanges)
	s.Flag("rdb_bgsave_in_progress", snapshot.Active)
	s.Int64("rdb_last_save_time", snapshot.LastUnixMilli/1000)
	s.Text("rdb_last_bgsave_status", statusWord(!snapshot.LastFailed))
	s.Int64("rdb_last_bgsave_time_sec", snapshot.LastSeconds)
	s.Int64("rdb_current_bgsave_time_sec", snapshot.CurrentSeconds)
	s.Int64("rdb_saves", snapshot.Count)
	s.Flag("aof_enabled", e.options.Settings.AppendOnly)
	s.Flag("aof_rewrite_in_progress", snapshot.Active)
	s.Flag("aof_rewrite_scheduled", snapshot.Queued)
	s.Int64("aof_last_rewrite_time_sec", snapshot.LastSeconds)
	s.Int64("aof_current_rewrite_time_sec", snapshot.CurrentSeconds)
	s.Text("aof_last_bgrewrite_status", statusWord(!snapshot.LastFailed))
	s.Int64("aof_rewrites", snapshot.Count)
	s.Text("aof_last_write_status", statusWord(!e.room.Full() && !e.room.Low()))
	s.Int64("aof_current_size", files.SnapshotBytes+files.LogBytes)
	s.Int64("aof_base_size", files.SnapshotBytes)
	s.Int64("data_format", int64(e.data.Space.LoggedFormat))
	s.Text("data_files_status", statusWord(!files.Unsaved && lostSegments == 0))
	s.Int64("data_files_rewritten", files.RewrittenFiles)
	s.Int("data_files_lost", lostSegments)
	s.Int64("log_last_record", int64(e.store.Last()))
	s.Int64("log_synced_record", int64(files.Synced))
	s.Int64("log_syncs", int64(files.Syncs))
	s.Int64("log_sync_usec", files.SyncTime.Microseconds())
}

func statusWord(ok bool) string {
	if ok {
		return "ok"
	}
	return "err"
}

// Histograms returns copies.
func (e *Engine) Histograms() figures.Histograms {
	commands, bytes := e.pipeline.RecordSizes()
	return figures.Histograms{CommandMicros: e.stats.Latencies(), SyncMicros: e.store.SyncLatency(), BatchCommands: commands, BatchBytes: bytes}
}

// ScanQueues names the streams and lists in one bucket of a database, counts its keys, and returns the next cursor, 0 after the last.
func (e *Engine) ScanQueues(db int, cursor uint64, visit func(key []byte)) (next uint64, keys int) {
	return queues.Scan(e.data.Space.DB(db), cursor, visit)
}

// Measure is that of figures.Measurable, for the key that q names. It reports whether that is a queue, and changes no data.
// It is called between commands.
func (e *Engine) Measure(q *figures.Queue) bool {
	e.readClock()
	return queues.Measure(e.data.Space, q)
}
