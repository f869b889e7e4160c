// Package sentinel lets a member of a group answer as a Redis Sentinel that monitors that group.
package sentinel

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
	"github.com/millrace-mq/millrace/replication/internal/group"
)

const errNoSuchName command.Error = "ERR No such master with that name"

// Sentinel answers SENTINEL. Only the loop may use it. With a nil Group it says only that this node is in none.
type Sentinel struct {
	Group *group.Group
	Name  string
	Role  journal.RoleControl

	announced string // the last primary that subscribers were told of
}

// Command returns SENTINEL.
func (s *Sentinel) Command() command.Spec {
	const admin = command.Admin | command.NoScript
	const flags = admin | command.AllowBusy // Some clients try no other Sentinel after an error reply.
	spec := command.Spec{Name: "sentinel", Arity: -2, Summary: "Describes this node's group as Redis Sentinel would.", Subcommands: []command.Spec{
		{Name: "get-master-addr-by-name", Arity: 3, Flags: flags, Run: s.address, Syntax: "name", Summary: "Returns the primary's host and port."},
		{Name: "master", Arity: 3, Flags: flags, Run: s.named(s.master), Syntax: "name", Summary: "Describes the primary."},
		{Name: "masters", Arity: 2, Flags: flags, Run: s.masters, Summary: "Is MASTER, in a list."},
		{Name: "replicas", Arity: 3, Flags: flags, Run: s.named(s.replicas), Syntax: "name", Summary: "Describes the other members."},
		{Name: "slaves", Arity: 3, Flags: flags, Run: s.named(s.replicas), Syntax: "name", Summary: "Is REPLICAS."},
		{Name: "sentinels", Arity: 3, Flags: flags, Run: s.named(s.sentinels), Syntax: "name", Summary: "Describes all members but this node."},
		{Name: "ckquorum", Arity: 3, Flags: flags, Run: s.named(ckquorum), Syntax: "name", Summary: "Checks that a majority is in reach."},
		{Name: "failover", Arity: 3, Flags: admin | command.NoMulti, Run: s.named(s.failover), Syntax: "name", Summary: "Has the primary hand over."},
	}}
	if s.Group == nil {
		group.RefuseAll(spec.Subcommands)
	}
	return spec
}

// Tick tells subscribers of a new primary.
func (s *Sentinel) Tick() {
	primary := s.Group.Primary()
	if primary == "" || primary == s.announced {
		return
	}
	oldHost, oldPort := split(cmp.Or(s.announced, primary))
	host, port := split(primary)
	s.announced = primary
	s.Role.Announce(command.PrimaryChannel, fmt.Sprint(s.Name, " ", oldHost, " ", oldPort, " ", host, " ", port))
}

func split(addr string) (host, port string) {
	host, port, _ = net.SplitHostPort(addr) // A member's address has been checked.
	return host, port
}

// named wraps a subcommand whose argument must be the name of this group.
func (s *Sentinel) named(answer func(*resp.Writer, consensus.Status) error) func(*command.Call) error {
	return func(c *command.Call) error {
		if string(c.Args[2]) != s.Name {
			return errNoSuchName
		}
		return answer(c.Reply, s.Group.Status())
	}
}

func (s *Sentinel) address(c *command.Call) error {
	if primary := s.Group.Status().Primary; primary != "" && string(c.Args[2]) == s.Name {
		c.Reply.Strings(split(primary))
	} else {
		c.Reply.NullArray()
	}
	return nil
}

// describe writes a member's fields, and then more names and values.
func describe(w *resp.Writer, name string, m consensus.MemberStatus, flags string, more ...string) {
	host, port := split(m.Addr)
	fields := append([]string{"name", name, "ip", host, "port", port, "runid", fmt.Sprintf("%040x", m.ID), "flags", flags}, more...)
	w.Map(len(fields) / 2)
	for _, text := range fields {
		w.BulkString(text)
	}
}

func (s *Sentinel) master(w *resp.Writer, status consensus.Status) error {
	// A Sentinel always names a primary, if only one that is down.
	primary := consensus.MemberStatus{Member: consensus.Member{Addr: cmp.Or(status.Primary, s.announced, s.Group.Self)}}
	if i := slices.IndexFunc(status.Members, func(m consensus.MemberStatus) bool { return m.Addr == primary.Addr }); i >= 0 {
		primary = status.Members[i]
	}
	flags := "master"
	others := strconv.Itoa(max(len(status.Members)-1, 0))
	if status.Primary == "" {
		flags = "master,s_down,o_down"
	}
	_, majority := votes(status)
	describe(w, s.Name, primary, flags, "role-reported", "master", "config-epoch", strconv.FormatUint(status.Term, 10),
		"num-slaves", others, "num-other-sentinels", others, "quorum", strconv.Itoa(majority))
	return nil
}

func (s *Sentinel) masters(c *command.Call) error {
	c.Reply.Array(1)
	return s.master(c.Reply, s.Group.Status())
}

func allBut(addr string, status consensus.Status) []consensus.MemberStatus {
	return slices.DeleteFunc(status.Members, func(m consensus.MemberStatus) bool { return m.Addr == addr })
}

func (s *Sentinel) replicas(w *resp.Writer, status consensus.Status) error {
	host, port := split(cmp.Or(status.Primary, s.announced, s.Group.Self))
	members := allBut(status.Primary, status)
	w.Array(len(members))
	for _, m := range members {
		flags, link := "slave", "ok"
		if !m.Reachable || !m.Voter || status.Primary == "" {
			flags, link = "slave,s_down", "err"
		}
		describe(w, m.Addr, m, flags, "role-reported", "slave", "master-host", host, "master-port", port,
			"master-link-status", link, "slave-repl-offset", strconv.FormatUint(m.Last, 10))
	}
	return nil
}

func (s *Sentinel) sentinels(w *resp.Writer, status consensus.Status) error {
	members := allBut(s.Group.Self, status)
	w.Array(len(members))
	for _, m := range members {
		flags := "sentinel"
		if !m.Reachable {
			flags = "sentinel,s_down"
		}
		describe(w, m.Addr, m, flags)
	}
	return nil
}

func votes(status consensus.Status) (usable, majority int) {
	voters := 0
	for _, m := range status.Members {
		if !m.Voter {
			continue
		}
		voters++
		if m.Reachable {
			usable++
		}
	}
	return usable, voters/2 + 1
}

func ckquorum(w *resp.Writer, status consensus.Status) error {
	usable, majority := votes(status)
	if usable < majority {
		return command.Errorf("NOQUORUM %d usable Sentinels, and a failover needs %d", usable, majority)
	}
	w.Status(fmt.Sprintf("OK %d usable Sentinels. Quorum and failover authorization can be reached", usable))
	return nil
}

func (s *Sentinel) failover(w *resp.Writer, _ consensus.Status) error {
	if err := s.Group.Failover(); err != nil {
		return command.Errorf("NOGOODSLAVE %v", err)
	}
	w.OK()
	return nil
}
