package delivery

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// CountAttempt, as a Claim's Deliveries, adds one to each message's count unless only IDs are sent.
const CountAttempt = -1

// Claim is the terms on which XCLAIM or XAUTOCLAIM takes messages.
type Claim struct {
	Consumer   []byte
	MinIdle    int64
	At         int64 // the time of delivery to record, on the steady clock
	Deliveries int64 // the count to record
	JustID     bool
	Force      bool // take messages that are not pending, or that the broker is keeping back
	Alone      bool // The consumer runs nothing else: see SPARE.
	// Listed means that the client has listed the IDs, as with XCLAIM, and not had the broker search for them.
	Listed bool
}

// Candidate is a message that may be claimed, read beforehand.
type Candidate struct {
	ID     ids.ID
	Exists bool
	entry  entries.Entry
}

// ReadCandidate looks a message up.
func ReadCandidate(messages *stream.Messages, id ids.ID) (Candidate, error) {
	e, err := messages.ByID(id)
	if e == nil {
		return Candidate{ID: id}, err
	}
	return Candidate{id, true, *e}, nil
}

// Covers reports whether a pending message is idle enough, and is not one that the broker is keeping back.
func (c *Claim) Covers(p groups.Pending, now int64) bool {
	return p.IdleFor(c.MinIdle, now) && (c.Force || p.State == groups.InFlight || p.State == groups.Released)
}

// Take claims what it may of the candidates and replies with an array of them.
// It returns those that were pending but no longer exist, which the group forgets.
//
// Unlike a read, it changes the group as it goes: its entries have all been read, and an ID that is listed twice counts twice.
func (c *Claim) Take(h stream.Handle, g *groups.Group, candidates []Candidate) (deleted []ids.ID) {
	now, w := h.Call.Steady, h.Call.Reply
	consumer := identifyConsumer(h, g, c.Consumer)
	enforcer := newEnforcer(g, now, false)
	start, taken := w.Len(), 0
	for i := range candidates {
		m := &candidates[i]
		p, pending := g.Pending().Get(m.ID)
		switch {
		case pending && !m.Exists:
			h.Finish(g, groups.Trimmed, m.ID)
			deleted = append(deleted, m.ID)
			continue
		case !pending && m.Exists && c.Force && !g.Holds(m.ID):
			p = groups.Pending{State: groups.Released, Deliveries: 1}
		case !pending || !c.Covers(p, now):
			continue
		}
		via := c.route(p, consumer)
		if !enforcer.allows(via, p) {
			continue
		}
		enforcer.charge(via, p)
		edit := h.Edit(g)
		edit.Assign(m.ID, consumer, c.At, c.count(p), !c.JustID)
		edit.SetAlone(m.ID, c.Alone)
		c.reply(w, m)
		taken++
	}
	w.ArrayAt(start, taken)
	if taken == 0 {
		g.Polled(consumer, now)
	} else {
		edit := h.Edit(g)
		edit.Seen(consumer, now, true)
		enforcer.logChanges(edit, now)
	}
	if c.At < now { // They are idle already, and a blocked read may be waiting to claim them.
		h.Wake()
	}
	return deleted
}

// route says what the claim of a message by that consumer amounts to.
func (c *Claim) route(p groups.Pending, consumer groups.ConsumerID) route {
	switch {
	case c.JustID && p.Consumer == consumer:
		return extension
	case c.Force:
		return forcedTakeover
	case c.Listed && c.JustID && c.MinIdle == 0:
		return lateExtension
	}
	return takeover
}

func (c *Claim) reply(w *resp.Writer, m *Candidate) {
	if c.JustID {
		replies.ID(w, m.ID)
	} else {
		replies.Entry(w, &m.entry)
	}
}

// count returns the count of deliveries that a message has once it is claimed.
func (c *Claim) count(p groups.Pending) int64 {
	switch {
	case c.Deliveries != CountAttempt:
		return c.Deliveries
	case c.JustID:
		return p.Deliveries
	}
	return p.NextDelivery()
}
