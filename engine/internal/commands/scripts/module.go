// Package scripts runs Lua scripts: EVAL, SCRIPT, and the redis library that scripts call.
package scripts

import (
	"log/slog"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Host is what the engine does for a running script.
type Host interface {
	// Find looks a command up, as command.Table.Find does.
	Find(args [][]byte) (*command.Spec, error)
	// Invoke checks ACLs and memory, then runs the command for the script's session, writing to reply.
	// An error is the command's error reply; nothing has been written then.
	Invoke(spec *command.Spec, args [][]byte, reply *resp.Writer, allowOOM bool) error
	// WriteRefusal returns why the node's role allows no write, or nil.
	WriteRefusal() error
	// CountError adds to errorstats an error reply that only the script has seen.
	CountError(reply string)
	// MemoryRefusal returns the error for a write that needs memory, if those are being refused, or nil.
	// It refuses the transaction that the script is in, too.
	MemoryRefusal() error
	// RunWhole runs a script so that a refusal by the broker leaves none of its writes, and returns the error to reply with.
	// It may run it a second time, once the first has been undone. conditional is whether its text has IFLAST.
	RunWhole(c *command.Call, conditional bool, script func() error) error
	// ServeBusy answers other clients with -BUSY, and runs their AllowBusy commands on this goroutine.
	// It is called about every millisecond once busy-reply-threshold has passed.
	ServeBusy()
	// Stopping reports whether the script must end because the server is stopping. Its writes are then discarded.
	Stopping() bool
}

// Module returns the scripting commands, with a script cache of their own.
func Module(host Host, log *slog.Logger) command.Module {
	r := newRunner(host, log)
	const (
		reading = command.NoScript | command.ReadOnly
		writing = command.NoScript | command.MayReplicate
	)
	evaluator := func(name, first, summary string, flags command.Flags, run func(*command.Call) error) command.Spec {
		access := command.ReadsWrites
		if flags.Has(command.ReadOnly) {
			access = command.Reads
		}
		return command.Spec{
			Name: name, Arity: -3, Flags: flags, Keys: command.KeysCountedAt(2, access),
			Syntax: first + " numkeys [key ...] [arg ...]", Summary: summary, Run: run,
		}
	}
	return command.Module{Group: "scripting", Categories: command.CatScripting, Commands: []command.Spec{
		evaluator("eval", "script", "Runs a Lua script.", writing, r.eval),
		evaluator("eval_ro", "script", "Runs a Lua script that may not write.", reading, r.eval),
		evaluator("evalsha", "sha1", "Runs a cached Lua script.", writing, r.evalsha),
		evaluator("evalsha_ro", "sha1", "Runs a cached Lua script that may not write.", reading, r.evalsha),
		evaluator("fcall", "function", "Not supported: use EVAL.", writing|command.LeftOut, refuseFunctions),
		evaluator("fcall_ro", "function", "Not supported: use EVAL_RO.", reading|command.LeftOut, refuseFunctions),
		{Name: "script", Arity: -2, Summary: "Manages Lua scripts.", Subcommands: r.scriptSubcommands()},
		{Name: "function", Arity: -2, Summary: "Answers for an empty set of functions.", Subcommands: functionSubcommands()},
	}}
}
