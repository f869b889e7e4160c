package pubsub

import (
	"maps"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

type handler = func(*command.Call) error

// Module returns the Pub/Sub commands. caller returns the subscriptions of the client whose command is running.
func (h *Hub) Module(caller func() *Subscriber) command.Module {
	const (
		listens = command.PubSub | command.NoScript | command.Subscribed
		sends   = command.PubSub | command.Fast | command.MayReplicate
	)
	m := subscriptionCommands{h, caller}
	return command.Module{Group: "pubsub", Commands: []command.Spec{
		{Name: "subscribe", Arity: -2, Flags: listens, Run: m.subscribe(Channels),
			Syntax: "channel [channel ...]", Summary: "Listens to channels."},
		{Name: "psubscribe", Arity: -2, Flags: listens, Run: m.subscribe(Patterns),
			Syntax: "pattern [pattern ...]", Summary: "Listens to the channels that match patterns."},
		{Name: "ssubscribe", Arity: -2, Flags: listens, Run: m.subscribe(ShardChannels),
			Syntax: "shardchannel [shardchannel ...]", Summary: "Listens to shard channels."},
		{Name: "unsubscribe", Arity: -1, Flags: listens, Run: m.unsubscribe(Channels),
			Syntax: "[channel ...]", Summary: "Stops listening to channels, or to all."},
		{Name: "punsubscribe", Arity: -1, Flags: listens, Run: m.unsubscribe(Patterns),
			Syntax: "[pattern ...]", Summary: "Stops listening to patterns, or to all."},
		{Name: "sunsubscribe", Arity: -1, Flags: listens, Run: m.unsubscribe(ShardChannels),
			Syntax: "[shardchannel ...]", Summary: "Stops listening to shard channels, or to all."},
		{Name: "publish", Arity: 3, Flags: sends, Run: h.publisher(false),
			Syntax: "channel message", Summary: "Sends a message to those who listen now. It is not stored."},
		{Name: "spublish", Arity: 3, Flags: sends, Run: h.publisher(true),
			Syntax: "shardchannel message", Summary: "Is PUBLISH for a shard channel."},
		{Name: "pubsub", Arity: -2, Summary: "Describes subscriptions.", Subcommands: []command.Spec{
			{Name: "channels", Arity: -2, Flags: command.PubSub, Run: h.channels(Channels),
				Syntax: "[pattern]", Summary: "Lists the channels that have subscribers."},
			{Name: "numsub", Arity: -2, Flags: command.PubSub, Run: h.numsub(Channels),
				Syntax: "[channel ...]", Summary: "Counts the subscribers of channels."},
			{Name: "numpat", Arity: 2, Flags: command.PubSub, Run: h.numpat,
				Summary: "Counts the patterns that have subscribers."},
			{Name: "shardchannels", Arity: -2, Flags: command.PubSub, Run: h.channels(ShardChannels),
				Syntax: "[pattern]", Summary: "Lists the shard channels that have subscribers."},
			{Name: "shardnumsub", Arity: -2, Flags: command.PubSub, Run: h.numsub(ShardChannels),
				Syntax: "[shardchannel ...]", Summary: "Counts the subscribers of shard channels."},
		}},
	}}
}

// subscriptionCommands are SUBSCRIBE, UNSUBSCRIBE and their forms for the other scopes.
type subscriptionCommands struct {
	hub    *Hub
	caller func() *Subscriber
}

func (m subscriptionCommands) subscribe(scope Scope) handler {
	return func(c *command.Call) error {
		for _, name := range c.Args[1:] {
			m.hub.add(m.caller(), scope, string(name))
			m.confirm(c, scope, func() { c.Reply.Bulk(name) })
		}
		return nil
	}
}

func (m subscriptionCommands) unsubscribe(scope Scope) handler {
	return func(c *command.Call) error {
		var names []string
		for _, name := range c.Args[1:] {
			names = append(names, string(name))
		}
		if names == nil {
			names = m.caller().Names(scope)
		}
		if len(names) == 0 {
			m.confirm(c, scope, c.Reply.Null)
		}
		for _, name := range names {
			m.hub.remove(m.caller(), scope, name)
			m.confirm(c, scope, func() { c.Reply.BulkString(name) })
		}
		return nil
	}
}

// confirm writes the reply for one name, with the number of subscriptions that the client now has.
func (m subscriptionCommands) confirm(c *command.Call, scope Scope, writeName func()) {
	c.Reply.Push(3)
	c.Reply.BulkString(c.Spec.Name)
	writeName()
	if s := m.caller(); scope == ShardChannels {
		c.Reply.Int(s.Count(ShardChannels))
	} else {
		c.Reply.Int(s.Count(Channels) + s.Count(Patterns))
	}
}

func (h *Hub) publisher(sharded bool) handler {
	return func(c *command.Call) error {
		if string(c.Args[1]) == command.PrimaryChannel && len(c.Settings.Group) > 0 {
			return command.Error("ERR Only the group publishes on " + command.PrimaryChannel + ", where clients learn of its primary")
		}
		if h.Relay != nil {
			h.Relay(sharded, c.Args[1], c.Args[2])
		}
		c.Reply.Int(h.Deliver(sharded, c.Args[1], c.Args[2]))
		return nil
	}
}

func (h *Hub) channels(scope Scope) handler {
	return func(c *command.Call) error {
		if len(c.Args) > 3 {
			return c.SubcommandSyntax()
		}
		c.Reply.Strings(slices.DeleteFunc(slices.Sorted(maps.Keys(h.subscribers[scope])), func(name string) bool {
			return len(c.Args) == 3 && !glob.Match(c.Args[2], name)
		})...)
		return nil
	}
}

func (h *Hub) numsub(scope Scope) handler {
	return func(c *command.Call) error {
		c.Reply.Array(2 * len(c.Args[2:]))
		for _, name := range c.Args[2:] {
			c.Reply.Bulk(name)
			c.Reply.Int(len(h.subscribers[scope][string(name)]))
		}
		return nil
	}
}

func (h *Hub) numpat(c *command.Call) error {
	c.Reply.Int(h.Count(Patterns))
	return nil
}
