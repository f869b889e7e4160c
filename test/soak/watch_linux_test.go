package soak

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// watch follows the one node that is never killed, so that no restart can hide a leak.
type watch struct {
	*trial
	node   *harness.Server
	pid    string
	gauges []*gauge
	seen   map[string]int64 // its files at the last sample
}

// reading is the node at one moment.
type reading struct {
	info      map[string]string
	openFiles int
	files     map[string]int64
}

func (r reading) number(name string) float64 {
	value, _ := strconv.ParseFloat(r.info[name], 64) // A gauge that stays at 0 fails its check.
	return value
}

func infoField(name string) func(reading) float64 {
	return func(r reading) float64 { return r.number(name) }
}

var levels = []struct {
	gauge
	read func(reading) float64
}{
	// A node keeps up to 16 MiB of records in memory, and starts that afresh whenever its log is cut or replaced.
	{gauge{name: "resident MiB", unit: mebibyte, slack: 20, warming: 64}, infoField("used_memory_rss")},
	{gauge{name: "live heap MiB", unit: mebibyte, slack: 16, warming: 24}, infoField("allocator_allocated")},
	{gauge{name: "data MiB", unit: mebibyte, slack: 0.5, warming: 8}, infoField("used_memory")},
	{gauge{name: "goroutines", unit: 1, slack: 3, warming: 10}, infoField("goroutines")},
	// Clients gather on the primary, so they are counted apart.
	{gauge{name: "clients", unit: 1, slack: 10, warming: 50}, infoField("connected_clients")},
	{gauge{name: "other open files", unit: 1, slack: 3, warming: 30}, func(r reading) float64 { return float64(r.openFiles) - r.number("connected_clients") }},
	{gauge{name: "files on disk", unit: 1, slack: 5, warming: 40}, func(r reading) float64 { return float64(len(r.files)) }},
	{gauge{name: "MiB on disk", unit: mebibyte, slack: 8, warming: 64}, func(r reading) (total float64) {
		for _, size := range r.files {
			total += float64(size)
		}
		return total
	}},
}

func newWatch(r *trial, node *harness.Server) *watch {
	w := &watch{trial: r, node: node, pid: strconv.Itoa(node.PID())}
	for _, level := range levels {
		w.gauges = append(w.gauges, &level.gauge)
	}
	return w
}

// sample is taken between faults, when the group is whole.
func (w *watch) sample() {
	var now reading
	w.await("INFO", func() bool { now.info = w.info(w.node); return len(now.info) > 0 })
	if now.info["process_id"] != w.pid {
		w.t.Fatalf("node %s was to be spared, but has restarted", w.name(w.node))
	}
	now.openFiles, now.files = len(files(w.t, fmt.Sprintf("/proc/%s/fd", w.pid))), files(w.t, w.node.Dir)
	for i, level := range levels {
		w.gauges[i].samples = append(w.gauges[i].samples, level.read(now))
	}

	events := w.work.events
	events.set(expiries, int(now.number("expired_keys")))
	events.set(coldReads, int(now.number("stream_background_reads")+now.number("stream_foreground_reads")))
	for name := range w.seen {
		if _, kept := now.files[name]; !kept {
			events.add(map[string]event{".log": removedLogs, ".segment": removedSegments}[filepath.Ext(name)], 1)
		}
	}
	w.seen = now.files
	for kind, line := range map[event]string{elections: "self=true", snapshots: "saved a snapshot", transfers: "installed a snapshot"} {
		count := 0
		for _, run := range w.runs {
			count += strings.Count(run.Output(), line)
		}
		events.set(kind, count)
	}
}
