package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xack(c *command.Call) error {
	h, err := stream.Open(c, c.Args[1])
	g := h.Group(c.Args[2])
	if g == nil {
		c.Reply.Int(0)
		return err
	}
	var scratch [32]ids.ID
	listed, err := appendIDs(scratch[:0], c.Args[3:])
	if err != nil {
		return err
	}
	pending := listed[:0]
	for _, id := range distinct(listed) {
		if g.Pending().Has(id) {
			pending = append(pending, id)
		}
	}
	if len(pending) > 0 {
		h.Finish(g, groups.Acknowledged, pending...)
		h.Reclaim(len(pending))
	}
	c.Reply.Int(len(pending))
	return nil
}
