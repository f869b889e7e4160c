package group

import (
	"net"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
)

const errNoGroup command.Error = "ERR this node is not in a group"

// Command returns GROUP. With a nil group it only says that there is none.
func Command(g *Group) command.Spec {
	const (
		admin = command.Admin | command.NoScript | command.NoMulti
		peer  = admin | command.NoAuth | command.Secret
	)
	spec := command.Spec{Name: "group", Arity: -2, Summary: "Describes and changes the group that this node is in.", Subcommands: []command.Spec{
		{Name: "status", Arity: 2, Flags: command.Admin | command.NoScript, Run: g.status, Summary: "Describes the group as this node sees it."},
		{Name: "add", Arity: 3, Flags: admin, Run: g.add, Syntax: "host:port", Summary: "Makes a place for a node, which votes once it has caught up."},
		{Name: "remove", Arity: 3, Flags: admin, Run: g.remove, Syntax: "host:port", Summary: "Takes a member out."},
		{Name: "transfer", Arity: -2, Flags: admin, Run: g.transfer, Syntax: "[host:port]", Summary: "Has the primary hand over."},
		{Name: "link", Arity: 5, Flags: peer, Run: g.link, Syntax: "host:port version token", Summary: "Internal: is how a member opens a link."},
		{Name: "vouch", Arity: 4, Flags: peer, Run: g.vouch, Syntax: "host:port token", Summary: "Internal: is how a member checks who has opened a link."},
	}}
	if g == nil {
		RefuseAll(spec.Subcommands)
	}
	return spec
}

// RefuseAll has commands that need a group answer that this node is in none.
func RefuseAll(specs []command.Spec) {
	for i := range specs {
		specs[i].Run = func(*command.Call) error { return errNoGroup }
	}
}

func (g *Group) status(c *command.Call) error {
	r := info.NewReport(nil)
	r.Fill("Replication", g.Report)
	c.Reply.Text(r.String())
	return nil
}

func replyOK(c *command.Call, err error) error {
	if err == nil {
		c.Reply.OK()
	}
	return err
}

func (g *Group) add(c *command.Call) error {
	if err := settings.CheckAddress(string(c.Args[2])); err != nil {
		return err
	}
	return replyOK(c, g.network.Node.Add(string(c.Args[2])))
}

func (g *Group) remove(c *command.Call) error {
	return replyOK(c, g.network.Node.Remove(string(c.Args[2])))
}

func (g *Group) transfer(c *command.Call) error {
	switch len(c.Args) {
	case 2:
		return replyOK(c, g.Transfer(""))
	case 3:
		return replyOK(c, g.Transfer(string(c.Args[2])))
	}
	return command.ErrSyntax
}

func (g *Group) link(c *command.Call) error {
	from, version, token := string(c.Args[2]), string(c.Args[3]), string(c.Args[4])
	return g.host.HandOff(c, func(conn net.Conn) { g.network.Accept(conn, from, version, token) })
}

// vouch answers on a goroutine of its own. On the loop, a primary's reply could wait for the very peer that is asking.
func (g *Group) vouch(c *command.Call) error {
	if !g.network.Vouches(string(c.Args[2]), string(c.Args[3])) {
		return g.replyAndClose(c, "-ERR this node is opening no such link\r\n")
	}
	return g.replyAndClose(c, "+OK\r\n")
}

func (g *Group) replyAndClose(c *command.Call, reply string) error {
	return g.host.HandOff(c, func(conn net.Conn) {
		_, _ = conn.Write([]byte(reply))
		_ = conn.Close()
	})
}
