package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
)

type pendingQuery struct {
	minIdle   int64
	low, high ids.ID
	count     int
	consumer  [][]byte // one name, or none
}

func xpending(c *command.Call) (err error) {
	var q pendingQuery
	summary := len(c.Args) == 3
	if !summary {
		err = q.parse(c.Args[3:])
		if err != nil {
			return err
		}
	}
	_, g, err := openGroup(c)
	switch {
	case err != nil:
	case summary:
		replyPendingSummary(c.Reply, g)
	default:
		q.reply(c, g)
	}
	return err
}

func (q *pendingQuery) parse(args [][]byte) (err error) {
	if len(args) < 3 || len(args) > 6 {
		return command.ErrSyntax
	}
	if command.Is(args[0], "idle") {
		q.minIdle, err = command.Int(args[1])
		if err != nil {
			return err
		}
		args = args[2:]
		if len(args) < 3 {
			return command.ErrSyntax
		}
	}
	q.count, err = parseCount(args[2])
	if err != nil {
		return err
	}
	q.consumer = args[3:]
	q.low, q.high, err = parseInterval(args[0], args[1])
	return err
}

func (q *pendingQuery) reply(c *command.Call, g *groups.Group) {
	messages := g.Pending().From(q.low)
	if len(q.consumer) > 0 {
		messages = g.OwnedFrom(g.ConsumerNamed(q.consumer[0]), q.low)
	}
	w, start, n := c.Reply, c.Reply.Len(), 0
	for id, p := range messages {
		if n == q.count || q.high.Less(id) {
			break
		}
		if p.IdleFor(q.minIdle, c.Steady) {
			w.Array(4)
			replies.ID(w, id)
			w.BulkString(g.Consumer(p.Consumer).Name)
			w.Int64(p.Idle(c.Steady))
			w.Int64(p.Deliveries)
			n++
		}
	}
	w.ArrayAt(start, n)
}

func replyPendingSummary(w *resp.Writer, g *groups.Group) {
	w.Array(4)
	w.Int(g.Pending().Len())
	first, _, found := g.Pending().First()
	if !found {
		w.Null()
		w.Null()
		w.NullArray()
		return
	}
	last, _, _ := g.Pending().Last()
	replies.ID(w, first)
	replies.ID(w, last)
	start, n := w.Len(), 0
	for _, consumer := range g.Consumers() {
		if consumer.Owns() > 0 {
			w.Array(2)
			w.BulkString(consumer.Name)
			w.BulkInt(int64(consumer.Owns()))
			n++
		}
	}
	w.ArrayAt(start, n)
}
