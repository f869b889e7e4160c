package streams

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func xinfoGroups(c *command.Call) error {
	h, err := openExisting(c, c.Args[2])
	if err != nil {
		return err
	}
	c.Reply.Array(h.Groups.Len())
	for _, g := range h.Groups.All() {
		r := replies.NewMap(c.Reply)
		r.Field("name").BulkString(g.Name)
		r.Field("consumers").Int(g.ConsumerCount())
		r.Field("pending").Int(g.Pending().Len())
		if err := describeProgress(r, h.Stream, g); err != nil {
			return err
		}
		r.End()
	}
	return nil
}

func describeProgress(r *replies.Map, s *stream.Stream, g *groups.Group) error {
	r.ID("last-delivered-id", g.LastID)
	w := r.Field("entries-read")
	if g.EntriesRead == groups.UnknownRead {
		w.Null()
	} else {
		w.Int64(g.EntriesRead)
	}
	lag, err := s.Lag(g)
	r.Field("lag").Int(lag)
	return err
}

// openXInfoGroup returns the stream and the group that a subcommand of XINFO names.
func openXInfoGroup(c *command.Call) (h stream.Handle, g *groups.Group, err error) {
	h, err = openExisting(c, c.Args[2])
	if err == nil {
		g, err = subcommandGroup(h)
	}
	return h, g, err
}

func xinfoConsumers(c *command.Call) error {
	_, g, err := openXInfoGroup(c)
	if err != nil {
		return err
	}
	c.Reply.Array(g.ConsumerCount())
	for _, consumer := range g.Consumers() {
		inactive := int64(groups.NeverActive)
		if consumer.ActiveAt != groups.NeverActive {
			inactive = max(c.Steady-consumer.ActiveAt, 0)
		}
		r := replies.NewMap(c.Reply)
		r.Field("name").BulkString(consumer.Name)
		r.Field("pending").Int(consumer.Owns())
		r.Field("idle").Int64(max(c.Steady-consumer.LastSeen(), 0))
		r.Field("inactive").Int64(inactive)
		r.End()
	}
	return nil
}

func xinfoPolicy(c *command.Call) error {
	_, g, err := openXInfoGroup(c)
	if err != nil {
		return err
	}
	counts := g.Counts()
	r := replies.NewMap(c.Reply)
	g.Policy.ShowOriginal(r)

	r.Field("limited-by").BulkString(g.LimitedBy(c.Steady))
	r.Field("in-flight").Int(counts.InFlight)
	r.Field("waiting").Int(counts.Waiting)
	r.Field("held").Int(counts.Held)
	r.Field("awaiting-dead-letter").Int(counts.AwaitingDeadLetter)
	r.Field("fault").BulkString(g.Fault())

	r.Field("delivered").Int64(g.Totals.Delivered)
	r.Field("acknowledged").Int64(g.Totals.Acknowledged)
	r.Field("redelivered").Int64(g.Totals.Redelivered)
	r.Field("dead-lettered").Int64(g.Totals.DeadLettered)
	r.Field("trimmed-while-pending").Int64(g.Totals.Trimmed)

	g.Policy.ShowAdded(r)
	r.End()
	return nil
}

func xinfoRetention(c *command.Call) error {
	h, err := openExisting(c, c.Args[2])
	if err != nil {
		return err
	}
	retain, whenFull := "all", "reject"
	if h.Retention.OnlyUnacked {
		retain = "unacked"
	}
	if h.Retention.DropWhenFull {
		whenFull = "drop"
	}
	r := replies.NewMap(c.Reply)
	r.Field("retain").BulkString(retain)
	r.Field("maxage").Int64(h.Retention.MaxAge)
	r.Field("maxbytes").Int64(h.Retention.MaxBytes)
	r.Field("whenfull").BulkString(whenFull)
	r.Field("bytes").Int64(h.Entries.Payload())
	r.Field("bytes-added").Int64(h.AddedBytes)
	r.Field("dropped").Int64(h.Dropped)
	if h.Dedupe.Used() {
		r.Field("idmp-bytes").Int64(h.Dedupe.Size())
		r.Field("idmp-maxbytes").Int64(h.Dedupe.Config().MaxBytes)
		r.Field("iids-forgotten").Int64(h.Dedupe.Forgotten)
	}
	r.End()
	return nil
}

func xinfoHeader(c *command.Call) error {
	h, err := openExisting(c, c.Args[2])
	if err != nil {
		return err
	}
	r := replies.NewMap(c.Reply)
	r.Field("kind").BulkString(h.KindName)
	r.Field("length").Int(h.Entries.Len())
	r.ID("last-generated-id", h.LastID)
	r.ID("max-deleted-entry-id", h.MaxDeletedID)
	r.Field("entries-added").Int64(h.Added)
	r.End()
	return nil
}
