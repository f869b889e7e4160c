package soak

import (
	"context"
	"fmt"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
)

const (
	maxDeliver = 3
	orderKeys  = 16
)

// event is something that the work, or the group's upkeep, must bring about.
type event string

const (
	idempotentRepeats event = "idempotent repeats"
	cancellations     event = "cancelled schedules"
	missedDeadlines   event = "missed deadlines"
	nacks             event = "XNACKs"
	claims            event = "claims"
	deadLetters       event = "dead letters"
	abandonedLeases   event = "abandoned leases"
	expiries          event = "expired keys"
	elections         event = "elections"
	snapshots         event = "snapshots"
	transfers         event = "snapshot transfers"
	removedLogs       event = "log files removed"
	removedSegments   event = "segment files removed"
	coldReads         event = "cold reads"
)

// workload is what the clients do, and all that they have been told.
type workload struct {
	t      *testing.T
	events *tally[event]
	acks   atomic.Int64
	queue  *queue.Queue[string]

	prompt, laggard *ledger // two plain groups of one stream
	jobs, ordered   *ledger // groups with a policy
	idempotent      *ledger
	scheduled       *ledger
	transacted      *ledger
	scripted        *ledger
	list            *ledger
	library         *ledger
}

type silence struct{}

func (silence) Printf(context.Context, string, ...any) {}

func newWorkload(t *testing.T, sentinels []string) *workload {
	redis.SetLogger(silence{})
	rdb := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "millrace", SentinelAddrs: sentinels, ReadTimeout: replyTimeout, DialTimeout: replyTimeout})
	t.Cleanup(func() { _ = rdb.Close() })
	return &workload{
		t: t, queue: queue.New[string](rdb, "library"),
		events: newTally(idempotentRepeats, cancellations, missedDeadlines, nacks, claims, deadLetters, abandonedLeases, expiries,
			elections, snapshots, transfers, removedLogs, removedSegments, coldReads),
		prompt: &ledger{source: "fanout"}, laggard: &ledger{source: "fanout"},
		jobs:       &ledger{source: "jobs", maxDeliver: maxDeliver},
		ordered:    &ledger{source: "ordered", maxDeliver: maxDeliver, orderKeys: orderKeys},
		idempotent: &ledger{source: "idempotent"}, scheduled: &ledger{source: "scheduled"},
		transacted: &ledger{source: "transacted"}, scripted: &ledger{source: "scripted"},
		list: &ledger{source: "list"}, library: &ledger{source: "library"},
	}
}

func (w *workload) plain() []*ledger {
	return []*ledger{w.prompt, w.idempotent, w.scheduled, w.transacted, w.scripted}
}

func (w *workload) withDeadLetters() []*ledger { return []*ledger{w.jobs, w.ordered, w.library} }

func (w *workload) streams() []*ledger {
	return append(append(w.plain(), w.laggard), w.withDeadLetters()...)
}

func (w *workload) ledgers() []*ledger { return append(w.streams(), w.list) }

// prepare makes the streams. Each but the archive and the ticks has a retention that empties it in the end.
func (w *workload) prepare(s *session) {
	commands := [][]string{{"FLUSHALL"}} // so that it can be repeated
	add := func(format string, args ...any) { commands = append(commands, words(fmt.Sprintf(format, args...))) }
	keys := []string{"jobs", "ordered"}
	for _, l := range w.plain() {
		keys = append(keys, l.source)
	}
	for _, l := range w.withDeadLetters() {
		keys = append(keys, l.source+":dead")
	}
	for _, key := range keys {
		add("XGROUP CREATE %s workers 0 MKSTREAM", key)
		add("XCFGSET %s RETAIN UNACKED", key)
	}
	for _, key := range []string{"jobs", "ordered"} {
		add("XGROUP POLICY %s workers ACKWAIT 300 BACKOFF 10 50 MAXDELIVER %d DEADLETTER %[1]s:dead", key, maxDeliver)
	}
	add("XGROUP POLICY ordered workers ORDERBY key")
	add("XGROUP CREATE fanout laggards 0")
	add("XCFGSET fanout RETAIN ALL MAXAGE 1000 MAXBYTES 200000")
	add("XCFGSET idempotent IDMP-MAXSIZE 500")
	add("XCFGSET ordered IDMP-MAXSIZE 500")
	add("XSCHEDULE ADD archive distant IN 864000000 FIELDS never due")
	s.mustRun(append(commands, words("XSCHEDULE ADD ticks second CRON", "* * * * * *", "FIELDS", "tick", "1"))...)
}

// leftovers describes what the consumers, timers and retention have yet to clear away.
func (w *workload) leftovers(s *session) (left []string) {
	questions := [][]string{{"DBSIZE"}, words("KEYS *"), words("KEYS expiring:*"), words("KEYS list*"), words("XSCHEDULE LIST scheduled"), words("XSCHEDULE LIST library")}
	for _, l := range w.streams() {
		questions = append(questions, words("XLEN", l.source), words("XLEN", l.source+":dead"))
	}
	replies := s.mustRun(questions...)
	if hidden := int(replies[0].Int) - len(replies[1].Items); hidden != 0 {
		left = append(left, fmt.Sprint(hidden, " keys past their time"))
	}
	for i := 2; i < len(replies); i++ {
		if n := int(replies[i].Int) + len(replies[i].Items); n > 0 {
			left = append(left, fmt.Sprint(questions[i], " has ", n))
		}
	}
	return left
}

// audit settles the accounts, once nothing is left over.
func (w *workload) audit(s *session) (violations []string) {
	for _, l := range w.ledgers() {
		violations = append(violations, l.audit()...)
	}
	expect := func(l *ledger, what string, got int64) {
		if want := l.totals().appeared; got != int64(want) {
			violations = append(violations, fmt.Sprintf("%d messages came out of %s, but its %s is %d", want, l.source, what, got))
		}
	}
	for _, l := range w.streams() {
		expect(l, "entries-added", field(s.mustRun(words("XINFO STREAM", l.source))[0], "entries-added").Int)
	}
	for _, l := range []*ledger{w.transacted, w.scripted} {
		count, _ := strconv.ParseInt(string(s.mustRun(words("HGET counts", l.source))[0].Text), 10, 64) // none is 0
		expect(l, "counter", count)
	}
	var ticks []string
	for _, entry := range s.mustRun(words("XRANGE ticks - +"))[0].Items {
		ticks = append(ticks, string(entry.Items[0].Text))
	}
	if err := repeatedTick(ticks); err != nil {
		violations = append(violations, err.Error())
	}
	return violations
}
