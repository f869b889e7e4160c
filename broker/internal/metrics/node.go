package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

// infoMetric is a metric that is a field of INFO. If the field is absent, so is the metric.
type infoMetric struct {
	name  string
	kind  prometheus.ValueType
	field string
	help  string
}

var nodeFields = []infoMetric{
	{"uptime_seconds", gauge, "uptime_in_seconds", "Time since the start."},
	{"cpu_user_seconds_total", counter, "used_cpu_user", "Processor time in the program."},
	{"cpu_system_seconds_total", counter, "used_cpu_sys", "Processor time in the system."},

	{"clients", gauge, "connected_clients", "Open connections."},
	{"clients_blocked", gauge, "blocked_clients", "Clients that wait in a blocking command."},
	{"clients_limit", gauge, "maxclients", "The setting maxclients."},
	{"connections_total", counter, "total_connections_received", "Connections accepted."},
	{"connections_rejected_total", counter, "rejected_connections", "Connections turned away."},
	{"commands_total", counter, "total_commands_processed", "Commands executed."},
	{"errors_total", counter, "total_error_replies", "Error replies."},
	{"authentication_failures_total", counter, "acl_access_denied_auth", "Wrong passwords."},
	{"network_received_bytes_total", counter, "total_net_input_bytes", "Input from clients."},
	{"network_sent_bytes_total", counter, "total_net_output_bytes", "Output to clients."},

	{"memory_used_bytes", gauge, "used_memory", "Memory that keys and values hold."},
	{"memory_resident_bytes", gauge, "used_memory_rss", "Memory of the whole process."},
	{"memory_limit_bytes", gauge, "maxmemory", "The setting maxmemory; 0 is none."},
	{"memory_entries_bytes", gauge, "stream_memory_used", "Memory that counts against stream-memory."},
	{"keys_expired_total", counter, "expired_keys", "Keys that have expired."},
	{"keys_evicted_total", counter, "evicted_keys", "Keys evicted for room."},

	{"disk_segments_bytes", gauge, "stream_segment_bytes", "Size of the files that hold entries beyond stream-memory."},
	{"disk_read_failures_total", counter, "stream_failed_reads", "Reads of those files that have failed."},
	{"disk_files_rewritten_total", counter, "data_files_rewritten", "Data files that another program has removed or changed, and that were written again."},
	{"disk_files_lost", gauge, "data_files_lost", "Files of entries that another program has removed for good."},
	{"snapshot_bytes", gauge, "aof_base_size", "Size of the latest snapshot."},
	{"snapshots_total", counter, "rdb_saves", "Snapshots taken."},
	{"snapshot_in_progress", gauge, "rdb_bgsave_in_progress", "1 while a snapshot is taken."},
	{"snapshot_timestamp_seconds", gauge, "rdb_last_save_time", "When the latest snapshot was taken, or else the start."},

	{"replicas", gauge, "connected_slaves", "Replicas that follow this node."},
	{"replication_set_aside_files", gauge, "set_aside_files", "Backups of writes that a full sync has replaced."},
	{"replication_term", gauge, "group_term", "The group's term, which rises at each election."},

	{"bridge_active", gauge, "nats_active", "1 if this node runs the NATS routes."},
}

var routeFields = []infoMetric{
	{"bridge_up", gauge, "up", "1 if the route is working."},
	{"bridge_messages_total", counter, "messages", "Messages that it has carried."},
	{"bridge_duplicates_total", counter, "duplicates", "Repeats that were recognised."},
	{"bridge_looped_total", counter, "looped", "Messages not sent back to where they came from."},
	{"bridge_dropped_total", counter, "dropped", "Messages that it has lost."},
	{"bridge_dead_lettered_total", counter, "dead_lettered", "Messages that it has set aside."},
	{"bridge_failures_total", counter, "failures", "Times that it has failed."},
}

func (s *scrape) addNode(info status.Fields, values *settings.Values) {
	for _, m := range nodeFields {
		if n, found := info.Number(m.field); found {
			s.family(m.name, m.kind, m.help)(n)
		}
	}
	flag := func(name, help string, set bool) { s.family(name, gauge, help)(oneIf(set)) }
	s.family("build_info", gauge, "Always 1.", "version", "go_version")(1, info["millrace_version"], info["go_version"])
	s.family("disk_used_bytes", gauge, "Size of the snapshot, the log after it, and the segments.")(float64(info.DiskBytes()))
	flag("ready", "1 if /readyz is true.", info.Unready() == "")
	flag("primary", "1 if this node takes writes.", info.IsPrimary())
	flag("durable", "1 if every write is synced before its reply.", values.Durable())
	flag("disk_full", "1 while writes are refused for want of room.", info["aof_last_write_status"] == "err")
	flag("snapshot_failed", "1 if the latest snapshot has failed.", info["rdb_last_bgsave_status"] == "err")
	s.addPeers(info.Nodes())
	s.addRoutes(info.Routes())
}

func (s *scrape) addRoutes(routes []status.Route) {
	for _, m := range routeFields {
		sample := s.family(m.name, m.kind, m.help, "route")
		for _, r := range routes {
			if n, found := r.Number(m.field); found {
				sample(n, r.Name)
			}
		}
	}
}

func (s *scrape) addPeers(nodes []status.Node) {
	reachable := s.family("replication_reachable", gauge, "1 if this node is in touch with that one.", "node", "role")
	lag := s.family("replication_lag_records", gauge, "Records of the log that a node is behind the primary.", "node")
	seen := map[string]bool{"": true} // A replica that has just reconnected can be listed twice.
	for _, n := range nodes {
		if seen[n.Addr] {
			continue
		}
		seen[n.Addr] = true
		reachable(oneIf(n.Reachable), n.Addr, n.Role)
		if n.Lag >= 0 {
			lag(float64(n.Lag), n.Addr)
		}
	}
}
