package stream

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Handle is a stream as one call sees it. Its methods log what they change.
type Handle struct {
	*Stream // nil if the key is missing
	Call    *command.Call
	Key     []byte
}

// Open looks a key up.
func Open(c *command.Call, key []byte) (Handle, error) {
	s, err := command.Lookup[*Stream](c, key)
	return Handle{s, c, key}, err
}

// Exists reports whether the key holds a stream.
func (h Handle) Exists() bool { return h.Stream != nil }

// Create gives a missing key an empty stream.
func (h *Handle) Create() {
	if !h.Exists() {
		h.Stream = new(Stream)
		h.Call.Keys.Put(h.Key, h.Stream)
	}
}

// Group returns a group, or nil if it or the stream is missing.
func (h Handle) Group(name []byte) *groups.Group {
	if !h.Exists() {
		return nil
	}
	return h.Groups.Named(name)
}

// Edit returns an editor for a group. It is valid only until the call changes another key, since effects go to the key last selected.
func (h Handle) Edit(g *groups.Group) groups.Editor {
	return g.Edit(h.Call.Format, h.Call.Keys.Amend(h.Key))
}

// Notify publishes a keyspace event.
func (h Handle) Notify(event string) { h.Call.Host.Notify(settings.EventsStream, event, h.Key) }

// Wake has blocked readers look again.
func (h Handle) Wake() { h.Call.Keys.Wake(h.Key) }

// WakeSoon has blocked readers look again in a later turn of the loop, after other clients have run.
func (h Handle) WakeSoon(g *groups.Group) {
	h.Call.Keys.Amend(h.Key) // so that DueAt is read again
	g.WakeAt(h.Call.Steady + 1)
}

// EnsureConsumer returns the consumer of that name, which it adds if need be.
func (h Handle) EnsureConsumer(g *groups.Group, name []byte) groups.ConsumerID {
	id := g.ConsumerNamed(name)
	if id == groups.Nobody {
		id = h.Edit(g).AddConsumer(name, h.Call.Steady, groups.NeverActive)
		h.Notify("xgroup-createconsumer")
	}
	return id
}

// Finish has a group forget distinct messages that it tracks, which may let others through.
func (h Handle) Finish(g *groups.Group, outcome groups.Outcome, list ...ids.ID) {
	if len(list) == 0 {
		return
	}
	redriven := g.Redriven()
	h.Edit(g).Finish(outcome, list...)
	if g.Policy.MaxPending > 0 || g.Counts().Waiting > 0 || g.Redriven() < redriven {
		h.Wake()
	}
}
