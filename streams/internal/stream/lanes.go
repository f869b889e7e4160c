package stream

import (
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// assignLanes gives lanes to a slice of the messages that were pending when ORDERBY was set.
func (h Handle) assignLanes(g *groups.Group) {
	from, more := g.AssigningLanes()
	if !more {
		return
	}
	messages := h.Messages(g)
	for n := 0; more && n < sliceMessages; n++ {
		id, p, found := g.Pending().Ceiling(from)
		if !found {
			more = false
			break
		}
		e, err := messages.ByID(id)
		if err != nil {
			h.stall(g, "cannot read a message to order it", err)
			if n == 0 {
				return
			}
			break
		}
		var lane groups.Lane
		if e != nil {
			lane = g.LaneFor(e)
		}
		neverDelivered := p.State == groups.Waiting && p.Deliveries == 0 && p.At == 0
		if neverDelivered { // It can still be held behind the others of its lane.
			h.Edit(g).QueueInLane(id, lane)
		} else {
			h.Edit(g).JoinLane(id, lane)
		}
		from, more = id.Next()
	}
	if !more {
		from = ids.ID{}
	}
	h.Edit(g).LanesAssigned(more, from)
}

// releaseHeld lets a slice of the held messages go, once ORDERBY is off.
func (h Handle) releaseHeld(g *groups.Group) {
	if g.Policy.OrderBy != "" {
		return
	}
	for range min(g.Held().Len(), sliceMessages) {
		id, _, _ := g.Held().First()
		h.Edit(g).QueueInLane(id, groups.Lane{})
	}
}
