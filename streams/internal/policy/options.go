package policy

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// options is the one list of the options of XGROUP POLICY. The parser, the syntax line, the keys
// that ACLs check, the reply to XINFO POLICY, both encodings and the format check derive from it.
//
// To add an option, append a row, give Policy the field that the row points to, and write the code that acts on that
// field. The row has the next tag, and a format that has not been released, since a released node takes an unknown tag for
// damage: docs/stability.md has the steps. No other Go code lists the options, but docs/delivery.md and the dashboard's
// policy.js do. A row names no default, since every option's is the same: off, which is the zero value of its fields.
//
// Tags are stored on disk, so they are never changed or reused. The rows of format 1 are also stored
// by position, so they keep their order and their arguments, and no row of that format is ever added.
var options = []option{
	{name: "ACKWAIT", tag: 1, since: format.V1, args: []argument{
		{"milliseconds", "ackwait", func(p *Policy) value { return millis(&p.AckWait) }},
	}},
	{name: "MAXDELIVER", tag: 2, since: format.V1, args: []argument{
		{"count", "maxdeliver", func(p *Policy) value { return count(&p.MaxDeliver) }},
	}},
	{name: "DEADLETTER", tag: 3, since: format.V1, writesKey: true, args: []argument{
		{"key", "deadletter", func(p *Policy) value { return text{&p.DeadLetter} }},
	}},
	{name: "BACKOFF", tag: 4, since: format.V1, check: checkBackoff, args: []argument{
		{"first-ms", "backoff-first", func(p *Policy) value { return millis(&p.BackoffFirst) }},
		{"max-ms", "backoff-max", func(p *Policy) value { return millis(&p.BackoffMax) }},
	}},
	{name: "MAXPENDING", tag: 5, since: format.V1, args: []argument{
		{"count", "maxpending", func(p *Policy) value { return count(&p.MaxPending) }},
	}},
	{name: "ORDERBY", tag: 6, since: format.V1, args: []argument{
		{"field", "orderby", func(p *Policy) value { return text{&p.OrderBy} }},
	}},
	{name: "RATE", tag: 7, since: format.V1, check: checkRate, args: []argument{
		{"count", "rate", func(p *Policy) value { return count(&p.RateCount) }},
		{"per-ms", "rate-per", func(p *Policy) value { return millis(&p.RatePer) }},
	}},
	{name: "PAUSED", tag: 8, since: format.V1, args: []argument{
		{"0|1", "paused", func(p *Policy) value { return flag{&p.Paused} }},
	}},
	{name: "SPARE", tag: 9, since: format.V2, args: []argument{
		{"count", "spare", func(p *Policy) value { return count(&p.Spare) }},
	}},
}

// option is a row of the table.
type option struct {
	name  string         // the keyword
	tag   uint64         // what stands for the option in the tagged encoding
	since format.Version // the first format that can store it
	// args are the words that follow the keyword. A first one that is zero or empty turns the whole option off.
	args []argument
	// writesKey means that the first argument is a key that the broker will write to.
	writesKey bool
	// check, if there is one, refuses arguments that are valid one by one but not together.
	check func(*Policy) error
}

// argument is one of the words that follow an option's keyword.
type argument struct {
	syntax  string              // its name in the command's syntax line
	shownAs string              // its name in the reply to XINFO POLICY
	field   func(*Policy) value // where it is kept, and with that how it is parsed, shown and stored
}

// isSet reports whether the policy has anything but the default for the option.
func (o *option) isSet(p *Policy) bool {
	return slices.ContainsFunc(o.args, func(arg argument) bool { return !arg.field(p).isZero() })
}

func checkBackoff(p *Policy) error {
	if p.BackoffMax < p.BackoffFirst {
		return command.Error("ERR BACKOFF's longest wait must not be below its first")
	}
	return nil
}

func checkRate(p *Policy) error {
	if p.RateCount > 0 && p.RatePer == 0 {
		return command.Error("ERR RATE's period must be at least 1 millisecond")
	}
	return nil
}
