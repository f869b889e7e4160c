package engine

import "github.com/millrace-mq/millrace/internal/contracts/command"

func (e *Engine) connectionModule() command.Module {
	return command.Module{Group: "connection", Categories: command.CatConnection, Commands: []command.Spec{
		{Name: "ping", Arity: -1, Flags: command.Fast | command.Subscribed, Run: e.ping,
			Syntax: "[message]", Summary: "Replies PONG, or with the message."},
		{Name: "echo", Arity: 2, Flags: command.Fast, Run: echo, Syntax: "message", Summary: "Replies with the message."},
	}}
}

func (e *Engine) serverModule() command.Module {
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "time", Arity: 1, Flags: command.Fast, Run: serverTime, Summary: "Returns the Unix time, as seconds and microseconds."},
		{Name: "monitor", Arity: 1, Flags: command.Admin | command.NoScript, Run: e.monitor,
			Summary: "Streams every command that the broker runs."},
	}}
}

func (e *Engine) ping(c *command.Call) error {
	switch {
	case len(c.Args) > 2:
		return c.Spec.WrongArity()
	case e.current.Subscribed() && !c.Reply.RESP3:
		c.Reply.Array(2)
		c.Reply.BulkString("pong")
		c.Reply.Bulk(append(c.Args[1:len(c.Args):len(c.Args)], nil)[0])
	case len(c.Args) == 2:
		c.Reply.Bulk(c.Args[1])
	default:
		c.Reply.Status("PONG")
	}
	return nil
}

func echo(c *command.Call) error {
	c.Reply.Bulk(c.Args[1])
	return nil
}

func serverTime(c *command.Call) error {
	c.Reply.Array(2)
	c.Reply.BulkInt(c.Now / 1000)
	c.Reply.BulkInt(c.Now % 1000 * 1000)
	return nil
}
