package stats

import (
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/clip"
)

// What SLOWLOG keeps of one command.
const (
	slowWords     = 32
	slowWordBytes = 128
)

type slowLog struct {
	entries []slowEntry // oldest first
	nextID  int64
}

type slowEntry struct {
	id, unixSeconds int64
	took            time.Duration
	words           []string
	addr, name      string
}

// Observe records a client's command for SLOWLOG and LATENCY if it was slow enough.
func (r *Recorder) Observe(s *command.Session, spec *command.Spec, args [][]byte, now int64, took time.Duration) {
	if r.settings.LatencyMonitorThreshold > 0 {
		if spec.Flags.Has(command.Fast) {
			r.Event("fast-command", now, took)
		} else {
			r.Event("command", now, took)
		}
	}
	// The commands of a transaction have been recorded one by one.
	if limit := r.settings.SlowlogLogSlowerThan; limit < 0 || took < limit || spec.FullName == "exec" {
		return
	}
	r.slow.entries = append(r.slow.entries, slowEntry{r.slow.nextID, now / 1000, took, abridge(Shown(spec, args)), s.Addr, s.Name})
	r.slow.entries = r.slow.entries[max(len(r.slow.entries)-r.settings.SlowlogMaxLen, 0):]
	r.slow.nextID++
}

// abridge copies a command's words, cut short as Redis cuts them.
func abridge(args [][]byte) (words []string) {
	for i, arg := range args {
		switch {
		case i == slowWords-1 && len(args) > slowWords:
			return append(words, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > slowWordBytes:
			head := clip.Head(arg, slowWordBytes)
			words = append(words, fmt.Sprintf("%s... (%d more bytes)", head, len(arg)-len(head)))
		default:
			words = append(words, string(arg))
		}
	}
	return words
}

func (r *Recorder) slowlogCommand() command.Spec {
	return command.Spec{Name: "slowlog", Arity: -2, Summary: "Shows the latest slow commands.", Subcommands: []command.Spec{
		{Name: "get", Arity: -2, Flags: command.Admin, Run: r.slowlogGet,
			Syntax: "[count]", Summary: "Returns the newest entries: 10, or all for -1."},
		{Name: "len", Arity: 2, Flags: command.Admin, Run: r.slowlogLen, Summary: "Counts the entries."},
		{Name: "reset", Arity: 2, Flags: command.Admin, Run: r.slowlogReset, Summary: "Removes all entries."},
	}}
}

func (r *Recorder) slowlogGet(c *command.Call) (err error) {
	count, entries := int64(10), r.slow.entries
	if len(c.Args) > 3 {
		return c.SubcommandSyntax()
	}
	if len(c.Args) == 3 {
		count, err = command.IntAtLeast(c.Args[2], -1, "ERR count should be greater than or equal to -1")
		if err != nil {
			return err
		}
	}
	if count == -1 || count > int64(len(entries)) {
		count = int64(len(entries))
	}
	c.Reply.Array(int(count))
	for i := range int(count) {
		e := entries[len(entries)-1-i]
		c.Reply.Array(6)
		c.Reply.Int64(e.id)
		c.Reply.Int64(e.unixSeconds)
		c.Reply.Int64(e.took.Microseconds())
		c.Reply.Strings(e.words...)
		c.Reply.BulkString(e.addr)
		c.Reply.BulkString(e.name)
	}
	return nil
}

func (r *Recorder) slowlogLen(c *command.Call) error {
	c.Reply.Int(len(r.slow.entries))
	return nil
}

func (r *Recorder) slowlogReset(c *command.Call) error {
	r.slow.entries = nil
	c.Reply.OK()
	return nil
}
