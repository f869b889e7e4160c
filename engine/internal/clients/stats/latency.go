package stats

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const samplesPerEvent = 160

type eventHistory struct {
	samples     []sample // the worst of each second, oldest first
	worstMillis int64
}

type sample struct{ unixSeconds, millis int64 }

// Event records a delay for LATENCY, if it has reached latency-monitor-threshold. now is in Unix milliseconds.
func (r *Recorder) Event(name string, now int64, took time.Duration) {
	if limit := r.settings.LatencyMonitorThreshold; limit == 0 || took < limit {
		return
	}
	h, s := r.events[name], sample{now / 1000, took.Milliseconds()}
	if h == nil {
		h = &eventHistory{samples: []sample{s}}
		r.events[name] = h
	}
	h.worstMillis = max(h.worstMillis, s.millis)
	if last := &h.samples[len(h.samples)-1]; last.unixSeconds == s.unixSeconds {
		last.millis = max(last.millis, s.millis)
	} else {
		h.samples = append(h.samples[max(len(h.samples)+1-samplesPerEvent, 0):], s)
	}
}

func (r *Recorder) latencyCommand() command.Spec {
	const flags = command.Admin | command.NoScript
	return command.Spec{Name: "latency", Arity: -2, Summary: "Shows delays.", Subcommands: []command.Spec{
		{Name: "latest", Arity: 2, Flags: flags, Run: r.latencyLatest, Summary: "Returns the latest and the worst delay of each event."},
		{Name: "history", Arity: 3, Flags: flags, Run: r.latencyHistory, Syntax: "event", Summary: "Returns an event's delays."},
		{Name: "graph", Arity: 3, Flags: flags, Run: r.latencyGraph, Syntax: "event", Summary: "Draws an event's delays."},
		{Name: "doctor", Arity: 2, Flags: flags, Run: r.latencyDoctor, Summary: "Describes the delays in words."},
		{Name: "reset", Arity: -2, Flags: flags, Run: r.latencyReset, Syntax: "[event ...]", Summary: "Forgets the delays of events, or of all."},
		{Name: "histogram", Arity: -2, Flags: flags, Run: r.latencyHistogram,
			Syntax: "[command ...]", Summary: "Returns how long the calls of commands took."},
	}}
}

func (r *Recorder) eventNames() []string { return slices.Sorted(maps.Keys(r.events)) }

func (r *Recorder) latencyLatest(c *command.Call) error {
	c.Reply.Array(len(r.events))
	for _, name := range r.eventNames() {
		h := r.events[name]
		last := h.samples[len(h.samples)-1]
		c.Reply.Array(4)
		c.Reply.BulkString(name)
		c.Reply.Int64(last.unixSeconds)
		c.Reply.Int64(last.millis)
		c.Reply.Int64(h.worstMillis)
	}
	return nil
}

func (r *Recorder) latencyHistory(c *command.Call) error {
	var samples []sample
	if h := r.events[string(c.Args[2])]; h != nil {
		samples = h.samples
	}
	c.Reply.Array(len(samples))
	for _, s := range samples {
		c.Reply.Array(2)
		c.Reply.Int64(s.unixSeconds)
		c.Reply.Int64(s.millis)
	}
	return nil
}

func (r *Recorder) latencyGraph(c *command.Call) error {
	const width = 50
	h := r.events[string(c.Args[2])]
	if h == nil {
		return command.Errorf("ERR No samples available for event '%s'", command.Quotable(c.Args[2]))
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s - all time high %d ms\n", c.Args[2], h.worstMillis)
	for _, s := range h.samples {
		bar := strings.Repeat("#", int(max(width*s.millis/h.worstMillis, 1)))
		fmt.Fprintf(&text, "%7d s ago %6d ms %s\n", c.Now/1000-s.unixSeconds, s.millis, bar)
	}
	c.Reply.Text(text.String())
	return nil
}

func (r *Recorder) latencyDoctor(c *command.Call) error {
	advice := map[string]string{
		"command":          "SLOWLOG GET names the commands.",
		"fast-command":     "These commands do little work, so the machine was probably short of CPU or swapping.",
		"aof-fsync-always": "The disk was slow to sync the log. Look for other programs that write to it.",
		"expire-cycle":     "Many keys or timers fell due at once.",
		"eviction-cycle":   "Many keys had to be evicted at once.",
	}
	var text strings.Builder
	switch {
	case len(r.events) > 0:
	case r.settings.LatencyMonitorThreshold == 0:
		text.WriteString("Delays are not being recorded. To start: CONFIG SET latency-monitor-threshold MILLISECONDS\n")
	default:
		text.WriteString("No delay has reached latency-monitor-threshold.\n")
	}
	for _, name := range r.eventNames() {
		h := r.events[name]
		fmt.Fprintf(&text, "%s: delays in %d seconds, the worst %d ms. %s\n", name, len(h.samples), h.worstMillis, advice[name])
	}
	c.Reply.Text(text.String())
	return nil
}

func (r *Recorder) latencyReset(c *command.Call) error {
	before := len(r.events)
	if len(c.Args) == 2 {
		clear(r.events)
	}
	for _, name := range c.Args[2:] {
		delete(r.events, string(name))
	}
	c.Reply.Int(before - len(r.events))
	return nil
}

func (r *Recorder) latencyHistogram(c *command.Call) error {
	named := map[*command.Spec]bool{}
	for _, name := range c.Args[2:] {
		if spec := r.table.Named(name); spec != nil {
			named[spec] = true
		}
	}
	start, listed := c.Reply.Len(), 0
	for _, spec := range r.table.All() {
		wanted := len(c.Args) == 2 || named[spec] || named[spec.Parent]
		if counts := r.Of(spec); wanted && counts.Calls > 0 {
			c.Reply.BulkString(spec.FullName)
			counts.replyHistogram(c)
			listed++
		}
	}
	c.Reply.MapAt(start, listed)
	return nil
}

func (counts *Command) replyHistogram(c *command.Call) {
	c.Reply.Map(2)
	c.Reply.BulkString("calls")
	c.Reply.Int64(counts.Calls)
	c.Reply.BulkString("histogram_usec")
	start, pairs, seen := c.Reply.Len(), 0, int64(0)
	for n, calls := range counts.buckets {
		seen += calls
		if calls > 0 {
			c.Reply.Int64(1 << n)
			c.Reply.Int64(seen)
			pairs++
		}
	}
	c.Reply.MapAt(start, pairs)
}
