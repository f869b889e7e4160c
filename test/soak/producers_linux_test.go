package soak

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/queue"
)

const (
	pace = 25 * time.Millisecond

	// The archive has cold entries at all times. SPOP is there for its randomness, which no replay may repeat.
	script = `
local id = redis.call('XADD', 'scripted', '*', 'payload', ARGV[1])
redis.call('HINCRBY', 'counts', 'scripted', 1)
redis.call('XADD', 'archive', 'MAXLEN', '~', 500, '*', 'payload', ARGV[1])
redis.call('SET', 'expiring:' .. id, ARGV[1], 'PX', math.random(1500))
redis.call('SADD', 'lottery', id)
if redis.call('SCARD', 'lottery') > 50 then redis.call('SPOP', 'lottery') end
return id`
)

func (w *workload) startProducers(c *workers) {
	c.every(pace/3, func(s *session) { w.add(s, w.prompt, w.laggard) })
	c.every(pace/2, func(s *session) { w.add(s, w.jobs) })
	c.every(pace, w.addOnce(w.ordered))
	c.every(pace, w.addOnce(w.idempotent))
	c.every(pace, w.schedule)
	c.every(pace, w.transact)
	c.every(pace, w.runScript)
	c.every(pace, w.push)
	c.every(10*pace, w.abandon)
	c.every(pace, w.publish)
}

// add sends a message once, whatever comes of it. Each group of the stream has a ledger.
func (w *workload) add(s *session, groups ...*ledger) {
	var serial int
	for _, l := range groups {
		serial = l.offer()
	}
	key := groups[0].source
	reply, f := s.do(words("XADD", key, "*", "payload", payload(key, serial)))
	if f != accepted {
		reply.Text = nil
	}
	for _, l := range groups {
		l.answer(serial, f, string(reply.Text))
	}
}

// addOnce repeats each message until it is accepted, and now and then repeats an older one, perhaps from before a failover.
func (w *workload) addOnce(l *ledger) func(*session) {
	const memory = 100 // well within IDMP-MAXSIZE
	send := func(s *session, serial int) bool {
		reply, f := s.do(words(fmt.Sprintf("XADD %s IDMP soak %d * key %d payload", l.source, serial, serial%orderKeys), payload(l.source, serial)))
		if f == accepted {
			l.answer(serial, accepted, string(reply.Text))
		}
		return f == accepted
	}
	var sent []time.Time // when each of the latest was first tried
	serial, done := 0, true
	return func(s *session) {
		if done {
			serial, sent = l.offer(), append(sent[max(len(sent)-memory, 0):], time.Now())
		}
		done = send(s, serial)
		if done && s.random.IntN(4) == 0 {
			// After a long outage, IDMP-DURATION may be near.
			if back := s.random.IntN(len(sent)); time.Since(sent[len(sent)-1-back]) < time.Minute && send(s, serial-back) {
				w.events.add(idempotentRepeats, 1)
			}
		}
	}
}

func (w *workload) schedule(s *session) {
	l := w.scheduled
	serial := l.offer()
	_, f := s.do(words(fmt.Sprintf("XSCHEDULE ADD %s %d IN %d FIELDS payload", l.source, serial, s.random.IntN(1500)), payload(l.source, serial)))
	if f == accepted && s.random.IntN(10) == 0 {
		if reply, deletion := s.do(words("XSCHEDULE DEL", l.source, strconv.Itoa(serial))); deletion == unknown {
			f = unknown
		} else if reply.Int == 1 {
			f = refused
			w.events.add(cancellations, 1)
		}
	}
	l.answer(serial, f, "")
}

func (w *workload) transact(s *session) {
	l := w.transacted
	serial := l.offer()
	_, f := s.do(transaction(
		words("HINCRBY counts", l.source, "1"),
		words(fmt.Sprintf("ZADD latest %d %[1]d", serial)),
		words("ZREMRANGEBYRANK latest 0 -200"),
		words("XADD", l.source, "*", "payload", payload(l.source, serial)),
	)...)
	l.answer(serial, f, "")
}

func (w *workload) runScript(s *session) {
	serial := w.scripted.offer()
	_, f := s.do([]string{"EVAL", script, "0", payload(w.scripted.source, serial)})
	w.scripted.answer(serial, f, "")
}

func (w *workload) push(s *session) {
	serial := w.list.offer()
	_, f := s.do(words("LPUSH", w.list.source, payload(w.list.source, serial)))
	w.list.answer(serial, f, "")
}

// abandon adds a job, and then is a worker that dies with one, which nothing but its lease brings back.
func (w *workload) abandon(s *session) {
	l := w.list
	backup, serial, asked := fmt.Sprint("list:", s.random.Uint64()), l.offer(), l.now()
	reply, f := s.do(transaction(
		words("LPUSH", l.source, payload(l.source, serial)), words("LLEASE", backup, l.source, "500"), words("RPOPLPUSH", l.source, backup),
	)...)
	l.answer(serial, f, "")
	if f == accepted {
		l.deliver(string(reply.Items[2].Text), "", asked)
		w.events.add(abandonedLeases, 1)
	}
}

func (w *workload) publish(s *session) {
	serial := w.library.offer()
	options := [][]queue.PublishOption{nil, nil, {queue.Delay(200 * time.Millisecond)}, {queue.OrderBy(strconv.Itoa(serial % orderKeys))}}
	switch _, err := w.queue.Publish(w.t.Context(), payload(w.library.source, serial), options[s.random.IntN(len(options))]...); {
	case err == nil:
		w.library.answer(serial, accepted, "")
	case !errors.Is(err, queue.ErrUnknownOutcome):
		w.library.answer(serial, refused, "")
	}
}
