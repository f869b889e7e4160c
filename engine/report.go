package engine

import (
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// Report adds the engine's part of INFO.
func (e *Engine) Report(r *info.Report) {
	r.Fill("Clients", func(s *info.Section) {
		s.Int("blocked_clients", e.waiters.Len()+len(e.pause.postponed)+e.parked)
		s.Int("clients_in_timeout_table", e.waiters.Timed())
		s.Int("total_blocking_keys", e.waiters.Keys())
		s.Int("total_watched_keys", e.watches.Keys())
	})
	r.Fill("Memory", e.reportMemory)
	r.Fill("Persistence", e.reportPersistence)
	r.Fill("Streams", e.reportStreams)
	e.stats.Report(r)
	r.Fill("Stats", func(s *info.Section) {
		s.Int64("expired_keys", e.space.Stats.Expired)
		s.Int64("evicted_keys", e.space.Stats.Evicted)
		s.Int64("keyspace_hits", e.space.Stats.Hits)
		s.Int64("keyspace_misses", e.space.Stats.Misses)
		s.Int("pubsub_channels", e.hub.Count(pubsub.Channels))
		s.Int("pubsub_patterns", e.hub.Count(pubsub.Patterns))
		s.Int("pubsubshard_channels", e.hub.Count(pubsub.ShardChannels))
	})
	r.Fill("Keyspace", func(s *info.Section) {
		for number := range settings.Databases {
			if db := e.space.DB(number); db.Len() > 0 {
				expiring, meanTTL := db.Expiring()
				s.Text(fmt.Sprint("db", number), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d,subexpiry=0", db.Len(), expiring, meanTTL))
			}
		}
	})
}

// ResetStats sets the engine's counters in INFO to zero.
func (e *Engine) ResetStats() {
	e.stats.Reset()
	e.space.Stats, e.peak = keyspace.Stats{}, 0
}

func (e *Engine) reportMemory(s *info.Section) {
	used, memory := e.used(), process.ReadMemory()
	s.Bytes("used_memory", used)
	s.Bytes("used_memory_rss", memory.Resident)
	s.Bytes("used_memory_peak", e.peak)
	s.Int64("used_memory_dataset", used)
	s.Int64("allocator_allocated", memory.Live)
	s.Int64("allocator_active", memory.Held)
	s.Bytes("maxmemory", e.settings.MaxMemory)
	s.Text("maxmemory_policy", e.settings.MaxMemoryPolicy.String())
	s.Text("mem_fragmentation_ratio", fmt.Sprintf("%.2f", float64(memory.Resident)/float64(max(memory.Live, used, 1))))
	s.Text("mem_allocator", "go")
	s.Int64("used_memory_swap", process.Swapped())
	s.Text("transparent_huge_pages", process.HugePages())
}

func (e *Engine) reportPersistence(s *info.Section) {
	status := func(ok bool) string { return map[bool]string{true: "ok", false: "err"}[ok] }
	saving, files := &e.saving, e.store.Stats()
	lastSeconds, currentSeconds := int64(-1), int64(-1)
	if saving.count > 0 {
		lastSeconds = int64(saving.lastTook / time.Second)
	}
	if saving.job != nil {
		currentSeconds = int64((e.elapsed - saving.startedAt) / time.Second)
	}
	s.Flag("loading", e.replica.loading != nil) // At a start, no client is accepted before the data is loaded.
	s.Flag("async_loading", false)
	s.Int64("rdb_changes_since_last_save", e.unsaved())
	s.Flag("rdb_bgsave_in_progress", saving.active())
	s.Int64("rdb_last_save_time", saving.lastUnixMilli/1000)
	s.Text("rdb_last_bgsave_status", status(saving.lastErr == nil))
	s.Int64("rdb_last_bgsave_time_sec", lastSeconds)
	s.Int64("rdb_current_bgsave_time_sec", currentSeconds)
	s.Int64("rdb_saves", saving.count)
	s.Flag("aof_enabled", e.settings.AppendOnly)
	s.Flag("aof_rewrite_in_progress", saving.active())
	s.Flag("aof_rewrite_scheduled", saving.wanted && saving.job != nil)
	s.Int64("aof_last_rewrite_time_sec", lastSeconds)
	s.Int64("aof_current_rewrite_time_sec", currentSeconds)
	s.Text("aof_last_bgrewrite_status", status(saving.lastErr == nil))
	s.Int64("aof_rewrites", saving.count)
	s.Text("aof_last_write_status", status(!e.log.full && !e.log.low))
	s.Int64("aof_current_size", files.SnapshotBytes+files.LogBytes)
	s.Int64("aof_base_size", files.SnapshotBytes)
	s.Int64("data_format", int64(e.space.LoggedFormat))
	s.Text("data_files_status", status(!files.Unsaved && e.segments.Lost() == 0))
	s.Int64("data_files_rewritten", files.RewrittenFiles)
	s.Int("data_files_lost", e.segments.Lost())
	s.Int64("log_last_record", int64(e.store.Last()))
	s.Int64("log_synced_record", int64(files.Synced))
	s.Int64("log_syncs", int64(files.Syncs))
	s.Int64("log_sync_usec", files.SyncTime.Microseconds())
}
