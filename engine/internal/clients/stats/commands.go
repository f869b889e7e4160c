// Package stats counts and times commands, and serves SLOWLOG and LATENCY.
package stats

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/text/clip"
)

// maxErrorCodes bounds errorstats, since a script can make codes up.
const maxErrorCodes = 128

// Recorder holds a broker's statistics.
type Recorder struct {
	settings *settings.Values
	table    *command.Table

	Processed int64
	commands  []Command // by Spec.Index
	errors    map[string]int64
	errorSum  int64
	slow      slowLog
	events    map[string]*eventHistory
}

// Command is the counters of one command.
type Command struct {
	Calls, Rejected, Failed int64
	Time                    time.Duration
	buckets                 figures.Buckets // of microseconds
}

// New returns a Recorder for the commands that are in the table, now or later.
func New(s *settings.Values, table *command.Table) *Recorder {
	return &Recorder{settings: s, table: table, errors: map[string]int64{}, events: map[string]*eventHistory{}}
}

// Of returns a command's counters. The pointer is valid until the next call.
func (r *Recorder) Of(spec *command.Spec) *Command {
	if spec.Index >= len(r.commands) {
		r.commands = append(r.commands, make([]Command, len(r.table.All())-len(r.commands))...)
	}
	return &r.commands[spec.Index]
}

// Called counts a call.
func (r *Recorder) Called(spec *command.Spec, took time.Duration) {
	c := r.Of(spec)
	c.Calls++
	c.Time += took
	c.buckets.Add(int64(took / time.Microsecond))
	r.Processed++
}

// Error counts an error reply under its code.
func (r *Recorder) Error(reply string) {
	r.errorSum++
	code, _, _ := strings.Cut(clip.Head(reply, 32), " ")
	if r.errors[code] > 0 || len(r.errors) < maxErrorCodes {
		r.errors[strings.Clone(code)]++
	}
}

// Reset sets the counters of INFO to zero.
func (r *Recorder) Reset() {
	clear(r.commands)
	clear(r.errors)
	r.Processed = 0
	r.errorSum = 0
}

// Report adds to INFO.
func (r *Recorder) Report(report *info.Report) {
	report.Fill("Stats", func(s *info.Section) {
		s.Int64("total_commands_processed", r.Processed)
		s.Int64("total_error_replies", r.errorSum)
	})
	report.Fill("Errorstats", func(s *info.Section) {
		for _, code := range slices.Sorted(maps.Keys(r.errors)) {
			s.Text("errorstat_"+code, fmt.Sprint("count=", r.errors[code]))
		}
	})
	report.Fill("Commandstats", func(s *info.Section) {
		for _, spec := range r.table.All() {
			if c := r.Of(spec); c.Calls+c.Rejected > 0 {
				s.Text("cmdstat_"+spec.FullName, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
					c.Calls, c.Time.Microseconds(), c.Time.Seconds()*1e6/float64(max(c.Calls, 1)), c.Rejected, c.Failed))
			}
		}
	})
	report.Fill("Latencystats", func(s *info.Section) {
		for _, spec := range r.table.All() {
			if c := r.Of(spec); c.Calls > 0 {
				s.Text("latency_percentiles_usec_"+spec.FullName,
					fmt.Sprintf("p50=%d.000,p99=%d.000,p99.9=%d.000", c.quantile(0.5), c.quantile(0.99), c.quantile(0.999)))
			}
		}
	})
}

// Latencies returns the microseconds that each command has taken, if it has been called.
func (r *Recorder) Latencies() map[string]figures.Histogram {
	all := map[string]figures.Histogram{}
	for _, spec := range r.table.All() {
		if c := r.Of(spec); c.Calls > 0 {
			all[spec.FullName] = figures.Histogram{Buckets: c.buckets, Sum: c.Time.Microseconds()}
		}
	}
	return all
}

// quantile returns the upper bound, in microseconds, of the bucket that holds the q-quantile.
func (c *Command) quantile(q float64) int64 {
	var n int
	for seen := c.buckets[0]; float64(seen) < q*float64(c.Calls); seen += c.buckets[n] {
		n++
	}
	return 1 << n
}

// Module returns SLOWLOG and LATENCY.
func (r *Recorder) Module() command.Module {
	return command.Module{Group: "server", Commands: []command.Spec{r.slowlogCommand(), r.latencyCommand()}}
}

// Shown returns a command's words as SLOWLOG and MONITOR may show them.
func Shown(spec *command.Spec, args [][]byte) [][]byte {
	if !spec.Flags.Has(command.Secret) {
		return args
	}
	shown := slices.Clone(args)
	for i := 1 + strings.Count(spec.FullName, "|"); i < len(shown); i++ {
		shown[i] = []byte("(redacted)")
	}
	return shown
}
