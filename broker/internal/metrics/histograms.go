package metrics

import (
	"math"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

// layout chooses bounds among the powers of two that the engine counts by.
type layout struct {
	low, high, step int     // exponents of two
	perUnit         float64 // how many of the engine's units make one of the metric's
	// offset is subtracted from each bound. The engine counts what is under a power of two, and Prometheus what is at or under a bound.
	offset float64
}

var (
	commandTimes = layout{low: 2, high: 22, step: 2, perUnit: 1e6}
	syncTimes    = layout{low: 5, high: 23, step: 1, perUnit: 1e6}
	batchCounts  = layout{low: 1, high: 14, step: 1, perUnit: 1, offset: 1}
	batchSizes   = layout{low: 6, high: 24, step: 2, perUnit: 1, offset: 1}
)

func (s *scrape) addHistograms(all *figures.Histograms) {
	describe := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc(prefix+name, help, labels, nil)
	}
	commands := describe("command_duration_seconds", "Time that commands took to execute, without the wait for their sync.", "command")
	for name, h := range all.CommandMicros {
		*s = append(*s, commandTimes.metric(commands, h, name))
	}
	*s = append(*s,
		syncTimes.metric(describe("sync_duration_seconds", "Time that syncs of the log took."), all.SyncMicros),
		batchCounts.metric(describe("batch_commands", "Writes that shared a record of the log."), all.BatchCommands),
		batchSizes.metric(describe("batch_bytes", "Size of the log's records."), all.BatchBytes))
}

func (l layout) metric(desc *prometheus.Desc, h figures.Histogram, labels ...string) prometheus.Metric {
	var count uint64
	buckets := map[float64]uint64{}
	for n, inBucket := range h.Buckets {
		count += uint64(inBucket)
		isBound := n >= l.low && n <= l.high && (n-l.low)%l.step == 0
		if isBound {
			buckets[(math.Ldexp(1, n)-l.offset)/l.perUnit] = count
		}
	}
	return prometheus.MustNewConstHistogram(desc, count, float64(h.Sum)/l.perUnit, buckets, labels...)
}
