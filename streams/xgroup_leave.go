package streams

import (
	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// xgroupLeave is XNACK SILENT of all that a consumer has, and then DELCONSUMER. In two steps, a read
// that its client has abandoned could take a message in between, which DELCONSUMER would then fail or forget.
func xgroupLeave(c *command.Call) error {
	h, g, err := openManagedGroup(c)
	if err != nil {
		return err
	}
	consumer := g.ConsumerNamed(c.Args[4])
	owned := ownedBy(g, consumer)
	c.Reply.Int(len(owned))
	if consumer == groups.Nobody {
		return nil
	}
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
	h.Edit(g).DropConsumer(consumer)
	h.Notify("xgroup-delconsumer")
	return nil
}

func ownedBy(g *groups.Group, consumer groups.ConsumerID) []ids.ID {
	owned := make([]ids.ID, 0, g.Consumer(consumer).Owns())
	for id := range g.OwnedFrom(consumer, ids.ID{}) {
		owned = append(owned, id)
	}
	return owned
}
