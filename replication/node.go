// Package replication copies an engine's log to other nodes: to replicas, or within a group.
//
// It is for package broker and the command line, and may change in any release. To embed Millrace in a program, use package broker.
package replication

import (
	"fmt"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/replication/internal/async"
	"github.com/millrace-mq/millrace/replication/internal/group"
	"github.com/millrace-mq/millrace/replication/internal/host"
	"github.com/millrace-mq/millrace/replication/internal/sentinel"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

const errNoPrimaryLink command.Error = "NOMASTERLINK Can't SYNC while not connected with my master"

// Host is the shard that a Node runs in.
type Host = host.Host

// Node is a broker's place among others, as its clients see and change it. Only the loop may call it.
type Node struct {
	async    *async.Node
	group    *group.Group // nil outside a Raft group
	sentinel sentinel.Sentinel
	waits    status.Waits
	log      journal.Log
}

// NewNode starts replication as the settings ask. Unless it fails, Close must follow.
func NewNode(h Host) (*Node, error) {
	log, role := h.Engine.Replication()
	asyncNode, err := async.New(h)
	if err != nil {
		return nil, err
	}
	n := &Node{async: asyncNode, log: log}
	if len(h.Settings.Group) > 0 {
		n.group, err = group.Start(h)
		if err != nil {
			return nil, err
		}
	}
	n.waits = status.Waits{Engine: h.Engine, View: n.view}
	n.sentinel = sentinel.Sentinel{Group: n.group, Name: h.Settings.GroupName, Role: role}
	return n, nil
}

func (n *Node) view() status.View {
	v := n.async.View()
	if n.group != nil {
		n.addGroup(&v)
	}
	return v
}

// Module returns the commands of replication.
func (n *Node) Module() command.Module {
	const admin = command.Admin | command.NoScript
	return command.Module{Group: "replication", Commands: []command.Spec{
		{Name: "replicaof", Arity: 3, Flags: admin, Run: n.async.ReplicaOf,
			Syntax: "host port | NO ONE", Summary: "Follows a primary, which may be a Redis, or becomes one."},
		{Name: "slaveof", Arity: 3, Flags: admin, Run: n.async.ReplicaOf, Syntax: "host port | NO ONE", Summary: "Is REPLICAOF."},
		{Name: "role", Arity: 1, Flags: command.NoScript | command.Fast, Categories: command.CatAdmin | command.CatDangerous,
			Run: func(c *command.Call) error { return n.view().Role(c) }, Summary: "Describes this node's primary, or its replicas."},
		{Name: "wait", Arity: 3, Categories: command.CatConnection | command.CatBlocking, Run: n.waits.Wait,
			Syntax: "numreplicas milliseconds", Summary: "Waits until replicas have all earlier writes, and counts them."},
		{Name: "waitaof", Arity: 4, Categories: command.CatConnection | command.CatBlocking, Run: n.waits.WaitAOF,
			Syntax: "numlocal numreplicas milliseconds", Summary: "Waits until this node and replicas have synced all earlier writes, and counts them."},
		{Name: "replconf", Arity: -1, Flags: admin, Run: n.replConf, Syntax: "MILLRACE version | HISTORY term index", Summary: "Internal: is how a replica opens its link."},
		{Name: "psync", Arity: -3, Flags: admin | command.NoMulti, Run: n.psync,
			Syntax: "term index port [host] [FORMAT version]", Summary: "Internal: is how a replica asks for the log."},
		group.Command(n.group),
		n.sentinel.Command(),
	}}
}

func (n *Node) replConf(c *command.Call) error {
	if len(c.Args) > 1 && command.Is(c.Args[1], "history") && n.lacksPrimaryLink() {
		return errNoPrimaryLink
	}
	return n.async.ReplConf(c)
}

func (n *Node) psync(c *command.Call) error {
	if n.lacksPrimaryLink() {
		return errNoPrimaryLink
	}
	return n.async.PSync(c)
}

// lacksPrimaryLink reports whether this node follows a primary that it is out of touch with.
// Its data may then be about to be replaced, and a replica must not drop its own for it.
func (n *Node) lacksPrimaryLink() bool {
	up := n.view().Upstream
	return up != nil && up.Phase != status.Connected
}

// IsPrimary reports whether the node takes writes.
func (n *Node) IsPrimary() bool { return n.view().Upstream == nil }

// Members returns the ID of this node's group and the addresses of all its nodes, or nothing outside a group.
func (n *Node) Members() (groupID string, addrs []string) {
	if n.group == nil {
		return "", nil
	}
	status := n.group.Status()
	for _, member := range status.Members {
		addrs = append(addrs, member.Addr)
	}
	return status.Group.String(), addrs
}

// Report adds replication's part of INFO.
func (n *Node) Report(r *info.Report) {
	r.Fill("Replication", func(s *info.Section) { n.view().Report(s, n.async.Settings) })
	r.Fill("Replication", n.reportSetAside)
	if n.group != nil {
		r.Fill("Replication", n.group.Report)
	}
	r.Fill("Stats", func(s *info.Section) {
		full, resumed := n.async.Syncs()
		s.Int64("sync_full", full)
		s.Int64("sync_partial_ok", resumed)
	})
}

// reportSetAside looks at the files each time, since an operator ends the alarm by removing them.
func (n *Node) reportSetAside(s *info.Section) {
	paths, _ := n.log.SetAsideFiles() // A disk that cannot be read is reported by what writes to it.
	s.Int("set_aside_files", len(paths))
	for i, path := range paths {
		s.Text(fmt.Sprint("set_aside_file", i), path)
	}
}

// Reconfigure checks settings that are about to hold.
func (n *Node) Reconfigure(next *settings.Values) error {
	if n.group != nil {
		if err := group.Check(next); err != nil {
			return err
		}
	}
	return n.async.Reconfigure(next)
}

// Tick is called in each turn of the loop, after the engine's Tick. It returns how long the loop may sleep unless it
// is woken. After an error the shard must stop.
func (n *Node) Tick() (time.Duration, error) {
	switched, err := n.async.Tick()
	if n.group != nil && err == nil {
		switched, err = n.group.Turn()
		n.sentinel.Tick()
	}
	n.async.WakeOnAck.Store(n.waits.Any())
	if switched {
		return 0, err // The engine has other work in its new role.
	}
	sleep := n.waits.Tick()
	if n.group != nil && n.waits.Any() {
		sleep = min(sleep, time.Millisecond) // A group wakes the loop when a majority has a record, but not when further followers do.
	}
	return sleep, err
}

// Close ends all links. It comes before the engine's Close, and Host.Do must fail by then.
func (n *Node) Close() {
	if n.group != nil {
		n.group.Close()
	}
	n.async.Close()
}
