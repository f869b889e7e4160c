package server

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// changesUser marks the commands after which a client may be somebody else.
const changesUser = command.NoAuth

const (
	errBadName   command.Error = "ERR Client names cannot contain spaces, newlines or special characters."
	errHelloAuth command.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
		"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
)

func (s *Server) connectionModule() command.Module {
	const (
		flags  = command.NoScript | command.Fast | command.NoAuth | command.AllowBusy
		anyway = flags | command.Immediate | command.Subscribed
	)
	return command.Module{Group: "connection", Categories: command.CatConnection, Commands: []command.Spec{
		{Name: "hello", Arity: -1, Flags: flags | command.Secret, Run: s.hello,
			Syntax: "[protover [AUTH username password] [SETNAME name]]", Summary: "Chooses the protocol version, and describes the server."},
		{Name: "reset", Arity: 1, Flags: anyway, Run: s.reset, Summary: "Makes the connection as it was when new."},
		{Name: "quit", Arity: -1, Flags: anyway, Run: s.quit, Summary: "Closes the connection after the reply."},
		s.clientCommand(),
	}}
}

type greeting struct {
	resp3          bool
	user, password []byte
	name           []byte
}

func parseHello(c *command.Call) (greeting, error) {
	g := greeting{resp3: c.Reply.RESP3}
	if len(c.Args) == 1 {
		return g, nil
	}
	version, ok := resp.ParseInt(c.Args[1])
	if !ok {
		return g, command.Error("ERR Protocol version is not an integer or out of range")
	}
	if g.resp3 = version == 3; version != 2 && version != 3 {
		return g, command.Error("NOPROTO unsupported protocol version")
	}
	for options := c.Args[2:]; len(options) > 0; {
		switch {
		case command.Is(options[0], "auth") && len(options) > 2:
			g.user, g.password, options = options[1], options[2], options[3:]
		case command.Is(options[0], "setname") && len(options) > 1:
			if g.name, options = options[1], options[2:]; !isWord(g.name) {
				return g, errBadName
			}
		default:
			return g, command.Errorf("ERR Syntax error in HELLO option '%s'", command.Quotable(options[0]))
		}
	}
	return g, nil
}

// isWord reports whether text can stand as it is in a line of CLIENT LIST.
func isWord(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '!' || c > '~' })
}

func (s *Server) hello(c *command.Call) error {
	g, err := parseHello(c)
	if err == nil && g.user != nil {
		err = s.users.Authenticate(c.Session, g.user, g.password)
	}
	if err != nil {
		return err
	}
	if !s.users.Authenticated(c.Session) {
		return errHelloAuth
	}
	if g.name != nil {
		c.Session.Name = string(g.name)
	}
	w := c.Reply
	w.RESP3 = g.resp3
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
	if members != nil { // A client needs them to get round a node that hangs, whatever its user may run.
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

func (s *Server) reset(c *command.Call) error {
	caller := s.caller(c)
	s.engine.Reset(caller.session)
	caller.noEvict, c.Session.Name, c.Session.User = false, "", s.users.Newcomer()
	c.Reply.Status("RESET")
	return nil
}

func (s *Server) quit(c *command.Call) error {
	s.finish(s.caller(c))
	c.Reply.OK()
	return nil
}
