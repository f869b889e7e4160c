package shard

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const errNoTracking command.Error = "ERR client-side caching (CLIENT TRACKING) is not supported by Millrace"

func (s *Shard) clientCommand() command.Spec {
	const own, admin = command.NoScript, command.NoScript | command.Admin
	return command.Spec{Name: "client", Arity: -2, Summary: "Describes and controls connections.", Subcommands: []command.Spec{
		{Name: "id", Arity: 2, Flags: own, Run: clientID, Summary: "Returns this connection's ID."},
		{Name: "info", Arity: 2, Flags: own, Run: s.clientInfo, Summary: "Describes this connection."},
		{Name: "getname", Arity: 2, Flags: own, Run: clientGetName, Summary: "Returns this connection's name."},
		{Name: "setname", Arity: 3, Flags: own, Run: clientSetName, Syntax: "name", Summary: "Names this connection."},
		{Name: "setinfo", Arity: 4, Flags: own, Run: s.clientSetInfo,
			Syntax: "LIB-NAME|LIB-VER value", Summary: "Says which library this connection uses."},
		{Name: "reply", Arity: 3, Flags: own | command.NoMulti, Run: clientReply, Syntax: "ON|OFF|SKIP", Summary: "Turns replies on or off, or skips the next."},
		{Name: "no-touch", Arity: 3, Flags: own, Run: func(c *command.Call) error { return toggle(c, &c.Session.NoTouch) },
			Syntax: "ON|OFF", Summary: "Keeps this connection's commands from counting as uses of keys."},
		{Name: "no-evict", Arity: 3, Flags: admin, Run: func(c *command.Call) error { return toggle(c, &s.caller(c).noEvict) },
			Syntax: "ON|OFF", Summary: "Sets a flag only: no client is evicted for memory."},
		{Name: "list", Arity: -2, Flags: admin, Run: s.clientList,
			Syntax: "[TYPE type | ID id [id ...]]", Summary: "Describes connections."},
		{Name: "kill", Arity: -3, Flags: admin, Run: s.clientKill,
			Syntax: "addr | [ID id] [TYPE type] [USER name] [ADDR addr] [LADDR addr] [MAXAGE seconds] [SKIPME YES|NO]", Summary: "Closes connections."},
		{Name: "unblock", Arity: -3, Flags: admin, Run: s.clientUnblock,
			Syntax: "id [TIMEOUT|ERROR]", Summary: "Ends a connection's blocking command."},
		{Name: "pause", Arity: -3, Flags: admin, Run: s.clientPause,
			Syntax: "milliseconds [WRITE|ALL]", Summary: "Puts off commands for a time."},
		{Name: "unpause", Arity: 2, Flags: admin, Run: s.clientUnpause, Summary: "Ends a pause."},
		{Name: "tracking", Arity: -3, Flags: own, Run: clientTracking, Syntax: "OFF", Summary: "Accepts only OFF: tracking is not supported."},
		{Name: "caching", Arity: 3, Flags: own, Run: refuseTracking, Summary: "Not supported."},
		{Name: "getredir", Arity: 2, Flags: own, Run: refuseTracking, Summary: "Not supported."},
		{Name: "trackinginfo", Arity: 2, Flags: own, Run: refuseTracking, Summary: "Not supported."},
	}}
}

func clientID(c *command.Call) error {
	c.Reply.Int64(c.Session.ID)
	return nil
}

func clientGetName(c *command.Call) error {
	if c.Session.Name == "" {
		c.Reply.Null()
	} else {
		c.Reply.BulkString(c.Session.Name)
	}
	return nil
}

func clientSetName(c *command.Call) error {
	if !isWord(c.Args[2]) {
		return errBadName
	}
	c.Session.Name = string(c.Args[2])
	c.Reply.OK()
	return nil
}

func (s *Shard) clientSetInfo(c *command.Call) error {
	field := &s.caller(c).library
	switch name := c.Args[2]; {
	case command.Is(name, "lib-ver"):
		field = &s.caller(c).version
	case !command.Is(name, "lib-name"):
		return command.Errorf("ERR Unrecognized option '%s'", command.Quotable(name))
	}
	if !isWord(c.Args[3]) {
		return command.Errorf("ERR %s cannot contain spaces, newlines or special characters.", bytes.ToLower(c.Args[2]))
	}
	*field = string(c.Args[3])
	c.Reply.OK()
	return nil
}

func clientReply(c *command.Call) error {
	switch mode := &c.Session.Replies; {
	case command.Is(c.Args[2], "on"):
		*mode = command.RepliesOn
	case command.Is(c.Args[2], "off"):
		*mode = command.RepliesOff
	case !command.Is(c.Args[2], "skip"):
		return command.ErrSyntax
	case *mode != command.RepliesOff:
		*mode = command.SkipNextReply
	}
	c.Reply.OK() // The engine removes this reply unless replies are on.
	return nil
}

func toggle(c *command.Call, flag *bool) error {
	on := command.Is(c.Args[2], "on")
	if !on && !command.Is(c.Args[2], "off") {
		return command.ErrSyntax
	}
	*flag = on
	c.Reply.OK()
	return nil
}

// choice reads an optional last argument that is one of two keywords, and reports whether it is the second.
func choice(c *command.Call, first, second string, otherwise command.Error) (bool, error) {
	switch {
	case len(c.Args) > 4:
		return false, c.SubcommandSyntax()
	case len(c.Args) == 3 || command.Is(c.Args[3], first):
		return false, nil
	case command.Is(c.Args[3], second):
		return true, nil
	}
	return false, otherwise
}

func (s *Shard) clientUnblock(c *command.Call) error {
	withError, err := choice(c, "timeout", "error", "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	if err != nil {
		return err
	}
	id, err := command.Int(c.Args[2])
	if err != nil {
		return err
	}
	target := s.clients[id]
	c.Reply.Flag(target != nil && s.engine.Unblock(target.session, withError))
	return nil
}

func (s *Shard) clientPause(c *command.Call) error {
	onlyWrites, err := choice(c, "all", "write", "ERR CLIENT PAUSE mode must be WRITE or ALL")
	if err != nil {
		return err
	}
	duration, err := c.TimeoutMillis(c.Args[2])
	if err != nil {
		return err
	}
	s.engine.Pause(duration, !onlyWrites)
	c.Reply.OK()
	return nil
}

func (s *Shard) clientUnpause(c *command.Call) error {
	s.engine.Unpause()
	c.Reply.OK()
	return nil
}

func clientTracking(c *command.Call) error {
	if !command.Is(c.Args[2], "off") {
		return errNoTracking
	}
	c.Reply.OK()
	return nil
}

func refuseTracking(*command.Call) error { return errNoTracking }
