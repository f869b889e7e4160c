package soak

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/queue"
)

// Every attempt at such a message fails.
func isPoison(serial int) bool { return serial%53 == 0 }

func (w *workload) startConsumers(c *workers) {
	for _, l := range w.plain() {
		c.every(2*pace, func(s *session) { w.consume(s, l, "workers") })
	}
	c.every(1500*time.Millisecond, func(s *session) { // by when its entries are cold
		for range 5 {
			w.consume(s, w.laggard, "laggards")
		}
	})
	for _, name := range []string{"ann", "bob"} {
		c.every(pace, func(s *session) { w.attempt(s, w.jobs, name) })
		c.every(pace, func(s *session) { w.attempt(s, w.ordered, name) })
		c.every(pace/2, func(s *session) { w.pop(s, "list:"+name) })
	}
	for _, l := range w.withDeadLetters() {
		c.every(10*pace, func(s *session) { w.collectLetters(s, l) })
	}
	c.running.Go(func() { w.work(c.ctx) })
}

// field looks a name up in a flat list of names and values.
func field(pairs resp.Reply, name string) resp.Reply {
	for i := 0; i+1 < len(pairs.Items); i += 2 {
		if string(pairs.Items[i].Text) == name {
			return pairs.Items[i+1]
		}
	}
	return resp.Reply{}
}

type entry struct {
	id     string
	fields resp.Reply
}

func (e entry) value(name string) string { return string(field(e.fields, name).Text) }

func entries(list resp.Reply) (found []entry) {
	for _, item := range list.Items {
		found = append(found, entry{string(item.Items[0].Text), item.Items[1]})
	}
	return found
}

func read(s *session, key, group, consumer string) []entry {
	reply, _ := s.do(words(fmt.Sprintf("XREADGROUP GROUP %s %s COUNT 1000 BLOCK 100 STREAMS %s >", group, consumer, key)))
	if len(reply.Items) == 0 {
		return nil
	}
	return entries(reply.Items[0].Items[1])
}

// readOrClaim is for a group without a policy, where what a lost reply held stays pending until it is claimed.
func (w *workload) readOrClaim(s *session, key, group string) []entry {
	if s.random.IntN(5) > 0 {
		return read(s, key, group, "ann")
	}
	reply, f := s.do(words(fmt.Sprintf("XAUTOCLAIM %s %s bob 300 0 COUNT 1000", key, group)))
	if f != accepted {
		return nil
	}
	w.events.add(claims, len(reply.Items[1].Items))
	return entries(reply.Items[1])
}

// batch is messages that are acknowledged together.
type batch struct {
	ids     []string
	serials []int
}

func (b *batch) add(id string, serial int) {
	b.ids, b.serials = append(b.ids, id), append(b.serials, serial)
}

func (w *workload) acknowledge(s *session, l *ledger, group string, b batch) {
	if b.ids == nil {
		return
	}
	l.handle(b.serials...)
	if reply, f := s.do(words("XACK "+l.source+" "+group, b.ids...)); f == accepted {
		l.settle(int(reply.Int) == len(b.ids), b.serials...)
		w.acks.Add(reply.Int)
	}
}

// consume drops a message now and then, as a consumer that dies would.
func (w *workload) consume(s *session, l *ledger, group string) {
	var done batch
	asked := l.now()
	for _, e := range w.readOrClaim(s, l.source, group) {
		if serial, ok := l.deliver(e.value("payload"), e.id, asked); ok && s.random.IntN(100) > 0 {
			done.add(e.id, serial)
		}
	}
	w.acknowledge(s, l, group, done)
}

// attempt is consume for a group with a policy, and fails in each way that there is.
func (w *workload) attempt(s *session, l *ledger, consumer string) {
	var done batch
	asked := l.now()
	for _, e := range read(s, l.source, "workers", consumer) {
		switch serial, ok := l.deliver(e.value("payload"), e.id, asked); {
		case ok && !isPoison(serial) && s.random.IntN(20) > 0:
			done.add(e.id, serial)
		case s.random.IntN(2) == 0:
			w.events.add(missedDeadlines, 1)
		default:
			mode := []string{"FAIL", "FAIL", "FAIL", "FATAL"}[s.random.IntN(4)]
			reply, _ := s.do(words("XNACK", l.source, "workers", mode, "IDS", "1", e.id))
			w.events.add(nacks, int(reply.Int))
		}
	}
	w.acknowledge(s, l, "workers", done)
}

func (w *workload) collectLetters(s *session, l *ledger) {
	key := l.source + ":dead"
	for _, e := range w.readOrClaim(s, key, "workers") {
		l.deadLetter(strings.Trim(e.value("payload"), `"`), e.value("x-id"), e.id) // The library's payloads are JSON.
		reply, _ := s.do(words("XACK", key, "workers", e.id))
		w.events.add(deadLetters, int(reply.Int))
	}
}

// pop is a worker on a reliable list. When it is idle it gives back whatever a lost reply has left in its backup list.
func (w *workload) pop(s *session, backup string) {
	l := w.list
	if _, f := s.do(words("LLEASE", backup, l.source, "1000")); f != accepted {
		return
	}
	asked := l.now()
	job, _ := s.do(words("BRPOPLPUSH", l.source, backup, "0.1"))
	if job.Kind != resp.KindBulk {
		s.do(words("LLEASE", backup, l.source, "0"))
	} else if serial, ok := l.deliver(string(job.Text), "", asked); ok {
		l.handle(serial)
		if reply, _ := s.do(words("LREM", backup, "1", string(job.Text))); reply.Int == 1 {
			l.settle(true, serial)
		}
	}
}

// work cannot see the library's reads and acknowledgements, so its ledger checks neither order nor repeats.
func (w *workload) work(ctx context.Context) {
	err := w.queue.Work(ctx, func(_ context.Context, job *queue.Job[string]) error {
		serial, ok := w.library.deliver(job.Payload, "", 0)
		if !ok || isPoison(serial) || rand.IntN(20) == 0 {
			return errors.New("it failed")
		}
		w.library.handle(serial)
		return nil
	}, queue.AckWait(time.Second), queue.MaxAttempts(maxDeliver), queue.Backoff(10*time.Millisecond, 50*time.Millisecond), queue.WithLogger(slog.New(slog.DiscardHandler)))
	if ctx.Err() == nil {
		w.t.Errorf("the library's worker gave up: %v", err)
	}
}
