// Package basics serves the commands that touch no data: PING, ECHO, TIME and MONITOR.
package basics

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

type commands struct{ sessions *sessions.Registry }

// Modules returns the commands, under the two headings that Redis gives them.
func Modules(r *sessions.Registry) []command.Module {
	b := commands{r}
	return []command.Module{
		{Group: "connection", Categories: command.CatConnection, Commands: []command.Spec{
			{Name: "ping", Arity: -1, Flags: command.Fast | command.Subscribed, Run: b.ping,
				Syntax: "[message]", Summary: "Replies PONG, or with the message."},
			{Name: "echo", Arity: 2, Flags: command.Fast, Run: echo, Syntax: "message", Summary: "Replies with the message."},
		}},
		{Group: "server", Commands: []command.Spec{
			{Name: "time", Arity: 1, Flags: command.Fast, Run: serverTime, Summary: "Returns the Unix time, as seconds and microseconds."},
			{Name: "monitor", Arity: 1, Flags: command.Admin | command.NoScript, Run: b.monitor,
				Summary: "Streams every command that the broker runs."},
		}},
	}
}

func (b commands) ping(c *command.Call) error {
	if len(c.Args) > 2 {
		return c.Spec.WrongArity()
	}
	var message []byte
	hasMessage := len(c.Args) == 2
	if hasMessage {
		message = c.Args[1]
	}
	switch {
	case b.sessions.Current().Subscribed() && !c.Reply.RESP3: // A RESP2 subscriber reads only arrays.
		c.Reply.Array(2)
		c.Reply.BulkString("pong")
		c.Reply.Bulk(message)
	case hasMessage:
		c.Reply.Bulk(message)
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

func (b commands) monitor(c *command.Call) error {
	if c.Unit != nil {
		return command.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if s := b.sessions.Current(); !s.Monitoring() { // Redis gives a second MONITOR no reply.
		b.sessions.AddMonitor(s)
		c.Reply.OK()
	}
	return nil
}
