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

// Scope is a way of subscribing. Each has names of its own.
type Scope int

// The scopes.
const (
	Channels Scope = iota
	Patterns
	ShardChannels
	scopes
)

// Hub holds all subscriptions. Its zero value is empty.
type Hub struct {
	// Relay, if set, is told of each message that a client publishes.
	Relay func(shard bool, channel, message []byte)

	audiences [scopes]map[string]map[*Subscriber]struct{}
	holding   bool
	held      map[*Subscriber]*resp.Writer
}

// Subscriber is one client's subscriptions.
type Subscriber struct {
	// Mailbox returns where to write a message that answers no request.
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
func (h *Hub) Count(scope Scope) int { return len(h.audiences[scope]) }

func (h *Hub) add(s *Subscriber, scope Scope, name string) {
	if _, has := s.names[scope][name]; has {
		return
	}
	if s.names[scope] == nil {
		s.names[scope] = map[string]struct{}{}
	}
	if h.audiences[scope] == nil {
		h.audiences[scope] = map[string]map[*Subscriber]struct{}{}
	}
	if h.audiences[scope][name] == nil {
		h.audiences[scope][name] = map[*Subscriber]struct{}{}
	}
	s.names[scope][name], h.audiences[scope][name][s] = struct{}{}, struct{}{}
	s.total++
}

func (h *Hub) remove(s *Subscriber, scope Scope, name string) {
	if _, has := s.names[scope][name]; !has {
		return
	}
	delete(s.names[scope], name)
	s.total--
	audience := h.audiences[scope][name]
	if delete(audience, s); len(audience) == 0 {
		delete(h.audiences[scope], name)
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
func (h *Hub) Deliver(shard bool, channel, message []byte) int {
	if shard {
		return h.deliver(h.audiences[ShardChannels][string(channel)], channel, message, "smessage")
	}
	return h.publish(channel, message)
}

func (h *Hub) publish(channel, message []byte) int {
	reached := h.deliver(h.audiences[Channels][string(channel)], channel, message, "message")
	for pattern, audience := range h.audiences[Patterns] {
		if glob.Match(pattern, channel) {
			reached += h.deliver(audience, channel, message, "pmessage", pattern)
		}
	}
	return reached
}

func (h *Hub) deliver(audience map[*Subscriber]struct{}, channel, message []byte, heading ...string) int {
	for s := range audience {
		w := h.mailbox(s)
		w.Push(len(heading) + 2)
		for _, word := range heading {
			w.BulkString(word)
		}
		w.Bulk(channel)
		w.Bulk(message)
	}
	return len(audience)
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
