package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xackdel(c *command.Call) error {
	h, err := stream.Open(c, c.Args[1])
	if err != nil {
		return err
	}
	g := h.Group(c.Args[2])
	d, err := parseDeletion(c.Args[3:])
	switch {
	case err != nil:
		return err
	case g == nil:
		d.replyNoneFound(c.Reply)
		return nil
	}
	if err := d.plan(h); err != nil {
		return err
	}
	// Acknowledging one message can make the next of its lane pending, which this command must not take for delivered.
	wasPending := make([]bool, len(d.listed))
	for i, id := range d.listed {
		wasPending[i] = g.Pending().Has(id)
	}
	c.Reply.Array(len(d.listed))
	for i, id := range d.listed {
		if !wasPending[i] || !g.Pending().Has(id) {
			c.Reply.Int(notFound)
			continue
		}
		h.Finish(g, groups.Acknowledged, id)
		if d.copies.Unrelated(g, id) { // The entry is not what was acknowledged, and the copy has just gone.
			c.Reply.Int(deleted)
			continue
		}
		outcome := d.add(id)
		c.Reply.Int(max(outcome, deleted)) // an entry that had already gone counts as deleted
	}
	h.Delete(d.chosen)
	return nil
}
