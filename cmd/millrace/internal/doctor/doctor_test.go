package doctor

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/queues"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

// healthy is a busy broker that is near several limits.
func healthy() *evidence {
	before := status.Fields{
		"aof_enabled": "1", "used_memory": "1000000000", "used_memory_rss": "1400000000", "maxmemory": "2000000000", "maxmemory_policy": "noeviction",
		"log_syncs": "1000", "log_sync_usec": "500000", "transparent_huge_pages": "madvise", "nats_route0": "up=1", "server_time_usec": "1800000000000000",
	}
	now := maps.Clone(before)
	now["total_connections_received"], now["total_commands_processed"] = "50", "90000"
	return &evidence{
		before: before, now: now, watched: time.Second, keyCount: 1_000_000,
		settings:    map[string]string{"appendfsync": "always", "bind": "*", "protected-mode": "no"},
		defaultUser: link.Map{"flags": []any{"on"}},
		slow:        []redis.SlowLog{{Args: []string{"keys"}, Time: time.Unix(1_700_000_000, 0)}},
		queues:      []queues.Queue{{Key: "s", Type: "stream", Length: longStream, Published: 2 * longStream, Groups: []queues.Group{{}}}},
		keys:        []key{{"s", bigKeyBytes, -1}, {"k", 100, time.Hour}},
	}
}

func TestEachProblemIsFoundAlone(t *testing.T) {
	if r := diagnose(healthy()); len(r.Findings) > 0 {
		t.Fatal(r)
	}
	reports := func(name, value string) func(*evidence) { return func(e *evidence) { e.now[name] = value } }
	type ailment struct {
		check    string
		severity Severity
		cause    func(*evidence)
	}
	ailments := []ailment{
		{"weak-durability", Problem, reports("aof_enabled", "0")},
		{"disk-errors", Problem, reports("aof_last_write_status", "err")},
		{"open-access", Problem, func(e *evidence) { e.defaultUser["flags"] = []any{"on", "nopass"} }},
		{"open-access", Advice, func(e *evidence) {
			e.defaultUser["flags"], e.settings["bind"] = []any{"on", "nopass"}, "127.0.0.1 -::1"
		}},
		{"removed-files", Problem, reports("data_files_status", "err")},
		{"removed-files", Problem, reports("data_files_rewritten", "1")},
		{"replica-link", Problem, reports("role", "slave")},
		{"lost-history", Problem, reports("replica_ahead", "10.0.0.7")},
		{"set-aside-data", Problem, reports("set_aside_files", "1")},
		{"outdated-replicaof", Advice, reports("replicaof_ignored", "no one")},
		{"stuck-groups", Problem, func(e *evidence) { e.queues[0].Groups[0].Stuck = true }},
		{"stuck-groups", Advice, func(e *evidence) { e.queues[0].Groups[0].Trouble = "Paused." }},
		{"growing-streams", Advice, func(e *evidence) { e.queues[0].Published = longStream }},
		{"nats-routes", Problem, reports("nats_route0_error", "no servers")},
		{"slow-commands", Advice, func(e *evidence) { e.slow[0].Time = time.Unix(1_800_000_000, 0) }},
		{"slow-syncs", Advice, func(e *evidence) { e.now["log_syncs"], e.now["log_sync_usec"] = "1030", "1400000" }},
		{"big-keys", Advice, func(e *evidence) { e.keys[1].bytes = bigKeyBytes }},
		{"mass-expiry", Advice, reports("expired_keys", "50000")},
		{"mass-expiry", Advice, func(e *evidence) { e.keys = slices.Repeat(e.keys[1:], 100) }},
		{"short-connections", Advice, reports("total_commands_processed", "150")},
		{"memory-full", Problem, reports("maxmemory", "1050000000")},
		{"eviction", Problem, reports("evicted_keys", "1")},
		{"swap", Problem, reports("used_memory_swap", "90000000")},
		{"huge-pages", Advice, reports("transparent_huge_pages", "always")},
		{"unused-memory", Advice, reports("used_memory", "1000")},
	}
	for _, a := range ailments {
		e := healthy()
		a.cause(e)
		if r := diagnose(e); len(r.Findings) != 1 || r.Findings[0].Check != a.check || r.Findings[0].Severity != a.severity {
			t.Errorf("want %s as %s, got: %v", a.check, a.severity, r)
		}
	}
	for _, c := range checks() {
		if !slices.ContainsFunc(ailments, func(a ailment) bool { return a.check == c.name }) {
			t.Errorf("%s is not tested", c.name)
		}
	}
}
