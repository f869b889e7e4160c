package delivery

import (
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
	Alone      bool // The consumer runs nothing else.
	// OwnOnly leaves other consumers' messages alone.
	OwnOnly bool
}

// Candidate is a message that may be claimed, read beforehand.
type Candidate struct {
	ID     ids.ID
	Exists bool
	entry  entries.Entry
}

// Read looks a candidate up.
func Read(messages *stream.Messages, id ids.ID) (Candidate, error) {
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
func (c *Claim) Take(h stream.Handle, g *groups.Group, candidates []Candidate) (gone []ids.ID) {
	now, w, consumer := h.Call.Steady, h.Call.Reply, h.Enrol(g, c.Consumer)
	noteReader(h, g, c.Consumer)
	quota, start, taken := quotaOf(g, now), w.Len(), 0
	for i := range candidates {
		m := &candidates[i]
		p, pending := g.Pending().Get(m.ID)
		switch {
		case !m.Exists && pending:
			h.Finish(g, groups.Trimmed, m.ID)
			gone = append(gone, m.ID)
			continue
		case !pending && m.Exists && c.Force && !g.Holds(m.ID):
			p = groups.Pending{State: groups.Released, Deliveries: 1}
		case !pending || !c.Covers(p, now) || c.OwnOnly && p.Consumer != consumer:
			continue
		}
		if extends := c.JustID && p.Consumer == consumer; !extends {
			if !c.Force && !quota.allowsClaim(p) {
				continue
			}
			quota.spend(p.State != groups.InFlight)
		}
		edit := h.Edit(g)
		edit.Assign(m.ID, consumer, c.At, c.count(p), !c.JustID)
		edit.SetAlone(m.ID, c.Alone)
		if taken++; c.JustID {
			replies.ID(w, m.ID)
		} else {
			replies.Entry(w, &m.entry)
		}
	}
	w.ArrayAt(start, taken)
	if taken == 0 {
		g.Polled(consumer, now)
	} else {
		edit := h.Edit(g)
		edit.Seen(consumer, now, true)
		edit.Spend(now, quota.spent)
	}
	if c.At < now { // a blocked read may be waiting to claim these
		h.Wake()
	}
	return gone
}

func (c *Claim) count(p groups.Pending) int64 {
	switch {
	case c.Deliveries != CountAttempt:
		return c.Deliveries
	case c.JustID:
		return p.Deliveries
	}
	return p.NextDelivery()
}
