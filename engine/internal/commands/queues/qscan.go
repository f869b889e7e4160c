package queues

import (
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Module returns QSCAN.
func Module(space *keyspace.Keyspace) command.Module {
	run := func(c *command.Call) error { return qscan(space, c) }
	return command.Module{Group: "generic", Commands: []command.Spec{
		{Name: "qscan", Arity: -2, Flags: command.ReadOnly, Categories: command.CatStream, Run: run,
			Syntax: "cursor [MATCH pattern] [COUNT count]", Summary: "Is SCAN for the streams and lists that the user may read, with their figures."},
	}}
}

func qscan(space *keyspace.Keyspace, c *command.Call) error {
	var s command.Scan
	if err := s.ParseCursor(c.Args[1]); err != nil {
		return err
	}
	if err := s.ParseOptions(c.Args[2:], nil); err != nil {
		return err
	}
	mayRead := func(key []byte) bool { return c.Session.User == nil || c.Session.User.MayAccess(key, command.Reads) }
	var found []string
	visit := func(key []byte) {
		if s.Matches(key) && mayRead(key) {
			found = append(found, string(key))
		}
	}
	for work := 0; work < s.Count; {
		var keys int
		s.Cursor, keys = Scan(space.DB(c.Session.DB), s.Cursor, visit)
		if s.Cursor == 0 {
			break
		}
		work += max(keys, 1)
	}
	c.ReplyCursor(s.Cursor)
	c.Reply.Array(len(found))
	for _, key := range found {
		q := figures.Queue{DB: c.Session.DB, Key: key, MoreGroups: true}
		for q.MoreGroups {
			Measure(space, &q)
		}
		replyQueue(c.Reply, q.VisibleTo(mayRead))
	}
	return nil
}

// mapWriter writes a map, and counts its fields.
type mapWriter struct {
	w        *resp.Writer
	start, n int
}

func (r *mapWriter) field(name string) *resp.Writer {
	r.n++
	r.w.BulkString(name)
	return r.w
}

func (r *mapWriter) end() { r.w.MapAt(r.start, r.n) }

func replyQueue(w *resp.Writer, q figures.Queue) {
	r := mapWriter{w: w, start: w.Len()}
	defer r.end()
	kind := command.KindStream
	if q.IsList {
		kind = command.KindList
	}
	r.field("key").BulkString(q.Key)
	r.field("type").BulkString(kind.String())
	r.field("length").Int64(q.Length)
	r.field("memory").Int64(q.Memory)
	if q.IsList {
		return
	}
	r.field("bytes").Int64(q.Bytes)
	r.field("published").Int64(q.Published)
	r.field("dropped").Int64(q.Dropped)
	r.field("schedules").Int64(q.Schedules)
	r.field("retention").Flag(q.Retained)
	r.field("groups").Array(len(q.Groups))
	for i := range q.Groups {
		replyGroup(w, &q.Groups[i])
	}
}

func replyGroup(w *resp.Writer, g *figures.Group) {
	r := mapWriter{w: w, start: w.Len()}
	r.field("name").BulkString(g.Name)
	r.field("consumers").Int64(g.Consumers)
	r.field("silence").Int64(g.Silence)
	r.field("lag").Int64(g.Lag)
	r.field("pending").Int64(g.Pending)
	r.field("in-flight").Int64(g.InFlight)
	r.field("waiting").Int64(g.Waiting)
	r.field("held").Int64(g.Held)
	r.field("oldest-pending").Int64(g.OldestPending)
	r.field("delivered").Int64(g.Delivered)
	r.field("acknowledged").Int64(g.Acknowledged)
	r.field("redelivered").Int64(g.Redelivered)
	r.field("dead-lettered").Int64(g.DeadLettered)
	r.field("ackwait").Int64(g.AckWait)
	r.field("deadletter").BulkString(g.DeadLetter)
	r.field("dead-letters").Int64(g.DeadLetters)
	r.field("limited-by").BulkString(g.LimitedBy)
	r.field("fault").BulkString(g.Fault)
	trouble := g.Trouble()
	r.field("stuck").Flag(trouble.Severity == figures.Stuck)
	r.field("trouble").BulkString(trouble.Advice)
	r.end()
}
