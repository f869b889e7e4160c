package streams

import (
	"iter"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xinfoStream(c *command.Call) error {
	h, err := openExisting(c, c.Args[2])
	if err != nil {
		return err
	}
	full, count, err := parseFull(c)
	if err != nil {
		return err
	}
	first, err := h.First()
	if err != nil {
		return err
	}
	r := replies.NewMap(c.Reply)
	describeHeader(r, h.Stream, first)
	if full {
		err = describeFully(c, r, h.Stream, count)
	} else {
		err = describeBriefly(r, h.Stream, first)
	}
	r.End()
	return err
}

// parseFull reads: [FULL [COUNT count]].
func parseFull(c *command.Call) (full bool, count int, err error) {
	const usualCount = 10
	switch args := c.Args[3:]; {
	case len(args) == 0:
		return false, 0, nil
	case len(args) == 1 && command.Is(args[0], "full"):
		return true, usualCount, nil
	case len(args) != 3 || !command.Is(args[0], "full") || !command.Is(args[1], "count"):
		return false, 0, c.SubcommandSyntax()
	default:
		count, err = parseCount(args[2])
		if err == nil && args[2][0] == '-' {
			count = usualCount
		}
		return true, zeroIsAll(count), err
	}
}

func describeHeader(r *replies.Map, s *stream.Stream, first *entries.Entry) {
	var firstID ids.ID
	if first != nil {
		firstID = first.ID
	}
	r.Field("length").Int(s.Entries.Len())
	r.Field("radix-tree-keys").Int(s.Entries.Blocks())
	r.Field("radix-tree-nodes").Int(s.Entries.Blocks() + 1)
	r.ID("last-generated-id", s.LastID)
	r.ID("max-deleted-entry-id", s.MaxDeletedID)
	r.Field("entries-added").Int64(s.Added)
	r.ID("recorded-first-entry-id", firstID)
	// Older clients refuse fields that they do not know, so only a stream that uses these shows them.
	if d := &s.Dedupe; d.Used() {
		r.Field("idmp-duration").Int(d.Limits().Seconds)
		r.Field("idmp-maxsize").Int(d.Limits().Messages)
		r.Field("pids-tracked").Int(d.Producers())
		r.Field("iids-tracked").Int(d.Len())
		r.Field("iids-added").Int64(d.Added)
		r.Field("iids-duplicates").Int64(d.Duplicates)
	}
}

func describeBriefly(r *replies.Map, s *stream.Stream, first *entries.Entry) error {
	last, err := s.Last()
	r.Field("groups").Int(s.Groups.Len())
	replyEntryOrNull(r.Field("first-entry"), first)
	replyEntryOrNull(r.Field("last-entry"), last)
	return err
}

func replyEntryOrNull(w *resp.Writer, e *entries.Entry) {
	if e == nil {
		w.Null()
	} else {
		replies.Entry(w, e)
	}
}

func describeFully(c *command.Call, r *replies.Map, s *stream.Stream, count int) error {
	if err := replies.Range(r.Field("entries"), &s.Entries, ids.ID{}, ids.Max(), count); err != nil {
		return err
	}
	w := r.Field("groups")
	w.Array(s.Groups.Len())
	for _, g := range s.Groups.All() {
		group := replies.NewMap(w)
		group.Field("name").BulkString(g.Name)
		if err := describeProgress(group, s, g); err != nil {
			return err
		}
		group.Field("pel-count").Int(g.Pending().Len())
		listPending(c, group.Field("pending"), g.Pending().All(), count, g)
		group.Field("consumers").Array(g.ConsumerCount())
		for id, consumer := range g.Consumers() {
			member := replies.NewMap(w)
			member.Field("name").BulkString(consumer.Name)
			member.Field("seen-time").Int64(c.ToWall(consumer.LastSeen()))
			member.Field("active-time").Int64(c.ToWall(consumer.ActiveAt))
			member.Field("pel-count").Int(consumer.Owns())
			listPending(c, member.Field("pending"), g.OwnedFrom(id, ids.ID{}), count, nil)
			member.End()
		}
		group.End()
	}
	return nil
}

// listPending writes up to count messages, with their consumers if it is given their group.
func listPending(c *command.Call, w *resp.Writer, messages iter.Seq2[ids.ID, groups.Pending], count int, g *groups.Group) {
	start, n := w.Len(), 0
	for id, p := range messages {
		if n == count {
			break
		}
		n++
		if g == nil {
			w.Array(3)
			replies.ID(w, id)
		} else {
			w.Array(4)
			replies.ID(w, id)
			w.BulkString(g.Consumer(p.Consumer).Name)
		}
		w.Int64(c.ToWall(p.DeliveredAt()))
		w.Int64(p.Deliveries)
	}
	w.ArrayAt(start, n)
}
