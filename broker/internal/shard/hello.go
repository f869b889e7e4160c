package shard

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// changesUser is the flag of the commands after which a client may have another user: AUTH, HELLO and RESET.
const changesUser = command.NoAuth

const (
	errBadName   command.Error = "ERR Client names cannot contain spaces, newlines or special characters."
	errHelloAuth command.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
		"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
)

func (s *Shard) connectionModule() command.Module {
	const (
		flags      = command.NoScript | command.Fast | command.NoAuth | command.AllowBusy
		inAnyState = flags | command.Immediate | command.Subscribed
	)
	return command.Module{Group: "connection", Categories: command.CatConnection, Commands: []command.Spec{
		{Name: "hello", Arity: -1, Flags: flags | command.Secret, Run: s.hello,
			Syntax: "[protover [AUTH username password] [SETNAME name]]", Summary: "Chooses the protocol version, and describes the server."},
		{Name: "reset", Arity: 1, Flags: inAnyState, Run: s.reset, Summary: "Makes the connection as it was when new."},
		{Name: "quit", Arity: -1, Flags: inAnyState, Run: s.quit, Summary: "Closes the connection after the reply."},
		s.clientCommand(),
	}}
}

// helloOptions is the arguments of HELLO.
type helloOptions struct {
	resp3          bool
	user, password []byte
	name           []byte
}

func parseHello(c *command.Call) (helloOptions, error) {
	o := helloOptions{resp3: c.Reply.RESP3}
	if len(c.Args) == 1 {
		return o, nil
	}
	version, ok := resp.ParseInt(c.Args[1])
	if !ok {
		return o, command.Error("ERR Protocol version is not an integer or out of range")
	}
	if version != 2 && version != 3 {
		return o, command.Error("NOPROTO unsupported protocol version")
	}
	o.resp3 = version == 3
	for options := c.Args[2:]; len(options) > 0; {
		switch {
		case command.Is(options[0], "auth") && len(options) > 2:
			o.user, o.password = options[1], options[2]
			options = options[3:]
		case command.Is(options[0], "setname") && len(options) > 1:
			o.name = options[1]
			options = options[2:]
			if !isWord(o.name) {
				return o, errBadName
			}
		default:
			return o, command.Errorf("ERR Syntax error in HELLO option '%s'", command.Quotable(options[0]))
		}
	}
	return o, nil
}

// isWord reports whether text can stand as it is in a line of CLIENT LIST.
func isWord(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '!' || c > '~' })
}

func (s *Shard) hello(c *command.Call) error {
	o, err := parseHello(c)
	if err != nil {
		return err
	}
	if o.user != nil {
		if err := s.users.Authenticate(c.Session, o.user, o.password); err != nil {
			return err
		}
	}
	if !s.users.Authenticated(c.Session) {
		return errHelloAuth
	}
	if o.name != nil {
		c.Session.Name = string(o.name)
	}
	w := c.Reply
	w.RESP3 = o.resp3
	text := func(name, value string) {
		w.BulkString(name)
		w.BulkString(value)
	}
	groupID, members := s.replication.Members()
	fields := 7
	if members != nil {
		fields += 3
	}
	w.Map(fields)
	text("server", "redis")
	text("version", process.RedisVersion)
	w.BulkString("proto")
	w.Int(protocol(w))
	w.BulkString("id")
	w.Int64(c.Session.ID)
	text("mode", "standalone")
	text("role", s.role())
	w.BulkString("modules")
	w.Array(0)
	if members != nil { // A client needs them to find another node if this one hangs, whatever commands its user may run.
		text("group", s.settings.GroupName)
		text("group-id", groupID)
		w.BulkString("members")
		w.Strings(members...)
	}
	return nil
}

func protocol(w *resp.Writer) int {
	if w.RESP3 {
		return 3
	}
	return 2
}

func (s *Shard) reset(c *command.Call) error {
	caller := s.caller(c)
	s.engine.Reset(caller.session)
	caller.noEvict = false
	c.Session.Name = ""
	c.Session.User = s.users.InitialUser()
	c.Reply.Status("RESET")
	return nil
}

func (s *Shard) quit(c *command.Call) error {
	s.closeAfterReply(s.caller(c))
	c.Reply.OK()
	return nil
}
