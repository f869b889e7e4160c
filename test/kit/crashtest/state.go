package crashtest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// message is a number from 1 up, from which its ID and body follow.
type message int

func (m message) id() string { return strconv.Itoa(int(m)) + "-0" }

func (m message) body() string {
	return strings.Repeat(m.id(), []int{30, 2, 200, 9, 700}[m%5]/len(m.id())+1)
}

// messageOf returns 0, which no state holds, for anything but a message's ID.
func messageOf(id resp.Reply) message {
	n, _ := strconv.Atoi(strings.TrimSuffix(string(id.Text), "-0"))
	return message(n)
}

type delivery struct {
	message  message
	consumer string
	count    int64
}

// state is what a worker's keys hold.
type state struct {
	hasGroup            bool
	delivered           message
	pending             []delivery
	entries, todo, done []message
}

func (s state) equal(o state) bool {
	return s.hasGroup == o.hasGroup && s.delivered == o.delivered && slices.Equal(s.pending, o.pending) &&
		slices.Equal(s.entries, o.entries) && slices.Equal(s.todo, o.todo) && slices.Equal(s.done, o.done)
}

func (s state) String() string {
	return fmt.Sprintf("group %v, delivered through %d, pending %s, entries %s, todo %s, done %s",
		s.hasGroup, s.delivered, ending(s.pending), ending(s.entries), ending(s.todo), ending(s.done))
}

func ending[T message | delivery](items []T) string {
	return fmt.Sprintf("%d ending in %v", len(items), items[max(0, len(items)-4):])
}

func (w *Worker) observe(do func(...string) resp.Reply) (s state, err error) {
	read := func(words ...string) resp.Reply {
		reply := do(words...)
		if reply.Kind == resp.KindError {
			err = fmt.Errorf("%s: %s", words[0], reply.Text)
		}
		return reply
	}
	stream, todo, done := w.keys()
	for _, id := range read("LRANGE", todo, "0", "-1").Items {
		s.todo = append(s.todo, messageOf(id))
	}
	for _, id := range read("LRANGE", done, "0", "-1").Items {
		s.done = append(s.done, messageOf(id))
	}
	s.hasGroup = read("EXISTS", stream).Int == 1
	if !s.hasGroup {
		return s, err
	}
	for _, entry := range read("XRANGE", stream, "-", "+").Items {
		m := messageOf(entry.Items[0])
		if body := string(entry.Items[1].Items[1].Text); body != m.body() {
			return s, fmt.Errorf("entry %s holds %q", m.id(), body)
		}
		s.entries = append(s.entries, m)
	}
	for _, p := range read("XPENDING", stream, group, "-", "+", "1000000000").Items {
		s.pending = append(s.pending, delivery{messageOf(p.Items[0]), string(p.Items[1].Text), p.Items[3].Int})
	}
	for _, info := range read("XINFO", "GROUPS", stream).Items {
		at := slices.IndexFunc(info.Items, func(r resp.Reply) bool { return string(r.Text) == "last-delivered-id" })
		s.delivered = messageOf(info.Items[at+1])
	}
	return s, err
}
