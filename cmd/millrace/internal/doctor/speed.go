package doctor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
)

const (
	slowSync          = 10 * time.Millisecond
	enoughSyncs       = 20 // to judge by
	bigKeyBytes       = 16 << 20
	manyExpiries      = 10_000 // in one second
	manyConnections   = 20     // a second
	fewCommandsEach   = 10
	slowCommandsSince = 24 * time.Hour
)

// slowCommands leaves out arguments, which may be private.
func slowCommands(e *evidence) *Finding {
	since := time.UnixMicro(e.now.Int("server_time_usec")).Add(-slowCommandsSince)
	var examples []string
	seen := map[string]bool{}
	for _, s := range slices.SortedFunc(slices.Values(e.slow), func(a, b redis.SlowLog) int { return cmp.Compare(b.Duration, a.Duration) }) {
		if len(s.Args) == 0 || s.Time.Before(since) {
			continue
		}
		if name := strings.ToUpper(s.Args[0]); !seen[name] {
			seen[name] = true
			examples = append(examples, fmt.Sprintf("%s took up to %s, from %s", name, display.Span(s.Duration), s.ClientAddr))
		}
	}
	return listing(examples, Finding{Severity: Advice, Summary: "In the last day some commands were slow, and every other client waited for them.",
		Remedy: "Use SCAN for KEYS, give ranges a COUNT, and keep scripts short. SLOWLOG GET has the arguments."})
}

// slowSyncs goes by the syncs that it has watched, if there are enough.
func slowSyncs(e *evidence) *Finding {
	syncs, micros := e.growth("log_syncs"), e.growth("log_sync_usec")
	if syncs < enoughSyncs {
		syncs, micros = e.now.Int("log_syncs"), e.now.Int("log_sync_usec")
	}
	mean := time.Duration(micros/max(syncs, 1)) * time.Microsecond
	if syncs < enoughSyncs || mean < slowSync {
		return nil
	}
	return &Finding{Severity: Advice, Summary: fmt.Sprintf("The disk takes %s to sync, on average, and a durable write can be no quicker.", display.Span(mean)),
		Remedy: "Put the data directory on a local SSD that nothing else keeps busy. Pipelining shares a sync among many messages."}
}

// bigKeys leaves out queues, which are meant to be long and are read in parts.
func bigKeys(e *evidence) *Finding {
	isQueue := map[string]bool{}
	for _, q := range e.queues {
		isQueue[string(q.Key)] = true
	}
	var examples []string
	for _, k := range slices.SortedFunc(slices.Values(e.keys), func(a, b key) int { return cmp.Compare(b.bytes, a.bytes) }) {
		if k.bytes >= bigKeyBytes && !isQueue[k.name] {
			examples = append(examples, display.Word(k.name)+" holds "+display.Size(k.bytes))
		}
	}
	return listing(examples, Finding{Severity: Advice,
		Summary: fmt.Sprintf("Of %s looked at, some are big. A command that reads one whole holds up every client.", display.Count(len(e.keys), "key")),
		Remedy:  "Split them, or read them in parts with HSCAN, SSCAN, ZSCAN or GETRANGE."})
}

func massExpiry(e *evidence) *Finding {
	const remedy = "Add a random part to the lifetimes, so that the work is spread out."
	if rate := e.perSecond("expired_keys"); rate >= manyExpiries {
		return &Finding{Severity: Advice, Summary: fmt.Sprintf("%.0f keys are expiring each second, which takes time from clients.", rate), Remedy: remedy}
	}
	bySecond := map[time.Duration]int64{}
	for _, k := range e.keys {
		if k.ttl > 0 {
			bySecond[k.ttl.Truncate(time.Second)]++
		}
	}
	for _, in := range slices.Sorted(maps.Keys(bySecond)) {
		// A burst may straddle two seconds, and a few keys of a small sample prove nothing.
		sampled := bySecond[in] + bySecond[in+time.Second]
		if count := sampled * e.keyCount / int64(len(e.keys)); count >= manyExpiries && sampled >= 100 {
			return &Finding{Severity: Advice, Summary: fmt.Sprintf("About %d keys will expire together in %v, which will take time from clients.", count, in), Remedy: remedy}
		}
	}
	return nil
}

func shortConnections(e *evidence) *Finding {
	const connections = "total_connections_received"
	rate := e.perSecond(connections)
	many := rate >= manyConnections && e.growth(connections) >= manyConnections
	short := e.growth("total_commands_processed") <= fewCommandsEach*e.growth(connections)
	if !many || !short {
		return nil
	}
	return &Finding{Severity: Advice, Summary: fmt.Sprintf("Clients open %.0f connections a second, and send only a few commands on each.", rate),
		Remedy: "Connecting costs more than a command: keep one client, with its pool, for the life of each program."}
}
