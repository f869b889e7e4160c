// Package pubsub passes published messages and keyspace notifications to subscribers.
package pubsub

import (
	"maps"
	"slices"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/text/glob"
)

// Scope is a kind of subscription: SUBSCRIBE's, PSUBSCRIBE's or SSUBSCRIBE's. Each has names of its own.
type Scope int

// The scopes.
const (
	Channels Scope = iota
	Patterns
	ShardChannels
	scopes // how many there are
)

// Hub holds all subscriptions. Its zero value is empty.
type Hub struct {
	// Relay, if set, is told of each message that a client publishes.
	Relay func(sharded bool, channel, message []byte)

	// subscribers and each Subscriber's names hold the same subscriptions, from the two sides; only add and remove
	// change them. A name with no subscriber is deleted, since PUBSUB lists and counts the names.
	subscribers [scopes]map[string]map[*Subscriber]struct{}

	holding bool                         // between Hold and Release or Discard
	held    map[*Subscriber]*resp.Writer // the messages of that time
}

// Subscriber is one client's subscriptions.
type Subscriber struct {
	// Mailbox returns where to write a push message for this client.
	Mailbox func() *resp.Writer

	names [scopes]map[string]struct{}
	total int
}

// Active reports whether there is any subscription.
func (s *Subscriber) Active() bool { return s.total > 0 }

// Count returns the number of subscriptions in a scope.
func (s *Subscriber) Count(scope Scope) int { return len(s.names[scope]) }

// Names returns the subscriptions in a scope, sorted.
func (s *Subscriber) Names(scope Scope) []string { return slices.Sorted(maps.Keys(s.names[scope])) }

// Count returns the number of names in a scope that have a subscriber.
func (h *Hub) Count(scope Scope) int { return len(h.subscribers[scope]) }

func (h *Hub) add(s *Subscriber, scope Scope, name string) {
	if _, has := s.names[scope][name]; has {
		return
	}
	if s.names[scope] == nil {
		s.names[scope] = map[string]struct{}{}
	}
	if h.subscribers[scope] == nil {
		h.subscribers[scope] = map[string]map[*Subscriber]struct{}{}
	}
	if h.subscribers[scope][name] == nil {
		h.subscribers[scope][name] = map[*Subscriber]struct{}{}
	}
	s.names[scope][name] = struct{}{}
	h.subscribers[scope][name][s] = struct{}{}
	s.total++
}

func (h *Hub) remove(s *Subscriber, scope Scope, name string) {
	if _, has := s.names[scope][name]; !has {
		return
	}
	delete(s.names[scope], name)
	s.total--
	receivers := h.subscribers[scope][name]
	delete(receivers, s)
	if len(receivers) == 0 {
		delete(h.subscribers[scope], name)
	}
}

// Leave ends all of a client's subscriptions, without telling it.
func (h *Hub) Leave(s *Subscriber) {
	delete(h.held, s)
	for scope := range scopes {
		for name := range s.names[scope] {
			h.remove(s, scope, name)
		}
	}
}

// Deliver passes a message to subscribers, and returns the number of subscriptions that it has reached.
func (h *Hub) Deliver(sharded bool, channel, message []byte) int {
	if sharded {
		return h.deliver(h.subscribers[ShardChannels][string(channel)], channel, message, "smessage")
	}
	return h.publish(channel, message)
}

func (h *Hub) publish(channel, message []byte) int {
	reached := h.deliver(h.subscribers[Channels][string(channel)], channel, message, "message")
	for pattern, receivers := range h.subscribers[Patterns] {
		if glob.Match(pattern, channel) {
			reached += h.deliver(receivers, channel, message, "pmessage", pattern)
		}
	}
	return reached
}

func (h *Hub) deliver(receivers map[*Subscriber]struct{}, channel, message []byte, heading ...string) int {
	for s := range receivers {
		w := h.mailbox(s)
		w.Push(len(heading) + 2)
		for _, word := range heading {
			w.BulkString(word)
		}
		w.Bulk(channel)
		w.Bulk(message)
	}
	return len(receivers)
}

// Notify publishes a keyspace notification on the channels that are enabled.
func (h *Hub) Notify(enabled settings.Events, db int, event string, key []byte) {
	if h.Count(Channels)+h.Count(Patterns) == 0 {
		return
	}
	suffix := strconv.Itoa(db) + "__:"
	if enabled&settings.EventsKeyspace != 0 {
		h.publish(append([]byte("__keyspace@"+suffix), key...), []byte(event))
	}
	if enabled&settings.EventsKeyevent != 0 {
		h.publish([]byte("__keyevent@"+suffix+event), key)
	}
}
