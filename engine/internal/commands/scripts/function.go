package scripts

import "github.com/millrace-mq/millrace/internal/contracts/command"

const errNoFunctions command.Error = "ERR Redis functions are not supported by Millrace. Use EVAL or SCRIPT LOAD instead."

func functionSubcommands() []command.Spec {
	const refused, unsupported = command.NoScript | command.LeftOut, "Not supported: use SCRIPT LOAD."
	return []command.Spec{
		{Name: "list", Arity: -2, Flags: command.NoScript, Run: functionList,
			Syntax: "[LIBRARYNAME pattern] [WITHCODE]", Summary: "Returns an empty list."},
		{Name: "flush", Arity: -2, Flags: command.NoScript, Categories: command.CatWrite, Run: functionFlush,
			Syntax: "[ASYNC|SYNC]", Summary: "Does nothing."},
		{Name: "delete", Arity: 3, Flags: command.NoScript, Categories: command.CatWrite, Run: functionDelete,
			Syntax: "library", Summary: "Reports that the library is not found."},
		{Name: "stats", Arity: 2, Flags: command.NoScript, Run: functionStats, Summary: "Reports that there are no functions."},
		{Name: "kill", Arity: 2, Flags: command.NoScript, Run: functionKill, Summary: "Reports that no function is running."},
		{Name: "load", Arity: -3, Flags: refused, Categories: command.CatWrite, Run: refuseFunctions,
			Syntax: "[REPLACE] code", Summary: unsupported},
		{Name: "dump", Arity: 2, Flags: refused, Run: refuseFunctions, Summary: unsupported},
		{Name: "restore", Arity: -3, Flags: refused, Categories: command.CatWrite, Run: refuseFunctions,
			Syntax: "payload [FLUSH|APPEND|REPLACE]", Summary: unsupported},
	}
}

func refuseFunctions(*command.Call) error { return errNoFunctions }

func functionDelete(*command.Call) error { return command.Error("ERR Library not found") }

func functionKill(*command.Call) error { return errNotBusy }

func functionList(c *command.Call) error {
	withCode, named := false, false
	for i := 2; i < len(c.Args); i++ {
		switch {
		case !withCode && command.Is(c.Args[i], "withcode"):
			withCode = true
		case named || !command.Is(c.Args[i], "libraryname"):
			return command.Errorf("ERR Unknown argument %s", command.Quotable(c.Args[i]))
		case i == len(c.Args)-1:
			return command.Error("ERR library name argument was not given")
		default:
			named = true
			i++
		}
	}
	c.Reply.Array(0)
	return nil
}

func functionFlush(c *command.Call) error {
	if len(c.Args) > 3 {
		return c.SubcommandSyntax()
	}
	if !isFlushMode(c.Args[2:]) {
		return command.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	c.Reply.OK()
	return nil
}

func functionStats(c *command.Call) error {
	c.Reply.Map(2)
	c.Reply.BulkString("running_script")
	c.Reply.Null()
	c.Reply.BulkString("engines")
	c.Reply.Map(1)
	c.Reply.BulkString("LUA")
	c.Reply.Map(2)
	for _, name := range []string{"libraries_count", "functions_count"} {
		c.Reply.BulkString(name)
		c.Reply.Int(0)
	}
	return nil
}
