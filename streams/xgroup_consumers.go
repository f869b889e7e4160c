package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xgroupDelConsumer(c *command.Call) error { return removeConsumer(c, abandon) }

// xgroupLeave is XNACK SILENT of all that a consumer has, and then DELCONSUMER. In two steps, a read
// that its client has abandoned could take a message in between, which DELCONSUMER would then fail or forget.
func xgroupLeave(c *command.Call) error { return removeConsumer(c, giveBack) }

// removeConsumer replies with the number of the consumer's messages, which dispose must take from it.
func removeConsumer(c *command.Call, dispose func(stream.Handle, *groups.Group, []ids.ID)) error {
	h, g, err := openXGroupGroup(c)
	if err != nil {
		return err
	}
	consumer := g.ConsumerNamed(c.Args[4])
	owned := make([]ids.ID, 0, g.Consumer(consumer).Owns())
	for id := range g.OwnedFrom(consumer, ids.ID{}) {
		owned = append(owned, id)
	}
	c.Reply.Int(len(owned))
	if consumer == groups.Nobody {
		return nil
	}
	dispose(h, g, owned)
	h.Edit(g).DropConsumer(consumer)
	h.Notify("xgroup-delconsumer")
	return nil
}

// abandon disposes of a deleted consumer's messages. Redis forgets them, and their entries stay. Here a message stays
// pending if the broker is to deliver it again, or if forgetting it would lose it: to retention, or with the group's own copy.
func abandon(h stream.Handle, g *groups.Group, owned []ids.ID) {
	keepAll := g.Policy.AckWait > 0 || h.Retention.RemovesEntries()
	var forgotten []ids.ID
	for _, id := range owned {
		if keepAll || g.Copy(id) != nil {
			p, _ := g.Pending().Get(id)
			h.Edit(g).Release(id, p.Deliveries)
		} else {
			forgotten = append(forgotten, id)
		}
	}
	h.Finish(g, groups.Abandoned, forgotten...)
	if len(forgotten) < len(owned) {
		h.Wake() // for readers that wait with CLAIM
	}
}

// giveBack disposes of the messages of a consumer that leaves, as XNACK SILENT does: they use up no attempt.
func giveBack(h stream.Handle, g *groups.Group, owned []ids.ID) {
	for _, id := range owned {
		p, _ := g.Pending().Get(id)
		deliveries := max(p.Deliveries-1, 0)
		if g.Policy.AckWait > 0 {
			h.Fail(g, id, stream.Failure{Deliveries: deliveries})
		} else {
			h.Edit(g).Release(id, deliveries)
		}
	}
	if len(owned) > 0 {
		h.Wake()
	}
}
