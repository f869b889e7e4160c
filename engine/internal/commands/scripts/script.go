package scripts

import "github.com/millrace-mq/millrace/internal/contracts/command"

const (
	errNotBusy    command.Error = "NOTBUSY No scripts in execution right now."
	errNoDebugger command.Error = "ERR SCRIPT DEBUG is not supported: Millrace has no Lua debugger. Use redis.log instead."
	errUnkillable command.Error = "UNKILLABLE Sorry the script already executed write commands against the dataset. " +
		"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command."
)

func (r *runner) scriptSubcommands() []command.Spec {
	return []command.Spec{
		{Name: "load", Arity: 3, Flags: command.NoScript, Run: r.scriptLoad,
			Syntax: "script", Summary: "Caches a script without running it, and returns its SHA-1."},
		{Name: "exists", Arity: -3, Flags: command.NoScript, Run: r.scriptExists,
			Syntax: "sha1 [sha1 ...]", Summary: "Tells which scripts are cached."},
		{Name: "flush", Arity: -2, Flags: command.NoScript, Run: r.scriptFlush,
			Syntax: "[ASYNC|SYNC]", Summary: "Empties the script cache."},
		{Name: "kill", Arity: 2, Flags: command.NoScript | command.AllowBusy, Run: r.scriptKill,
			Summary: "Ends the running script, unless it has written."},
		{Name: "debug", Arity: 3, Flags: command.NoScript, Run: scriptDebug,
			Syntax: "NO", Summary: "Does nothing: there is no debugger to turn on."},
	}
}

func (r *runner) scriptLoad(c *command.Call) error {
	s, err := r.load(c.Args[2], true)
	if err != nil {
		return err
	}
	c.Reply.Bulk(s.name[:])
	return nil
}

func (r *runner) scriptExists(c *command.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		c.Reply.Flag(r.cache.named(name) != nil)
	}
	return nil
}

func (r *runner) scriptFlush(c *command.Call) error {
	if !isFlushMode(c.Args[2:]) {
		return command.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	r.cache = newCache()
	c.Reply.OK()
	return nil
}

func isFlushMode(args [][]byte) bool {
	return len(args) == 0 || len(args) == 1 && (command.Is(args[0], "sync") || command.Is(args[0], "async"))
}

func (r *runner) scriptKill(c *command.Call) error {
	switch {
	case r.run.script == nil:
		return errNotBusy
	case r.run.wrote:
		return errUnkillable
	}
	r.run.killed = true
	c.Reply.OK()
	return nil
}

func scriptDebug(c *command.Call) error {
	if !command.Is(c.Args[2], "no") {
		return errNoDebugger
	}
	c.Reply.OK()
	return nil
}
