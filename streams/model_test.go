package streams_test

import (
	"math"
	"slices"
	"strconv"
	"testing"
)

// policy is a group's, as the model has last set it.
type policy struct {
	ackWait, maxDeliver, backoff, maxPending, rate int64
	paused                                         bool
}

const (
	backoffMax = 80
	ratePer    = 50
)

type phase int

const (
	unsent phase = iota
	inFlight
	failed
	acknowledged
	dead
)

// message is what one group should make of one entry.
type message struct {
	id, key    string
	phase      phase
	redriven   bool
	owner      string
	deliveries int64
	// One in flight has wait milliseconds, counted from since. After a restart the broker
	// does not know when it went down, and may count from as late as latestSince.
	wait, since, latestSince int64
	// A failed message may come again from earliest, and must from latest.
	earliest, latest int64
}

func (m *message) started() bool { return m.phase == inFlight || m.phase == failed }

func (m *message) finished() bool { return m.phase >= acknowledged }

// group is the model of a consumer group. It is written from the manual, with plain loops in place of indexes.
type group struct {
	t        *testing.T
	name     string
	ordered  bool
	policy   policy
	messages []*message
	recent   []int64 // times of deliveries

	redelivered, deadLettered int64
}

func (g *group) where(test func(*message) bool) (found []*message) {
	for _, m := range g.messages {
		if test(m) {
			found = append(found, m)
		}
	}
	return found
}

func (g *group) in(p phase) []*message { return g.where(func(m *message) bool { return m.phase == p }) }

// fail ends a delivery that failed at some time from first to last.
func (g *group) fail(m *message, first, last int64) {
	if g.policy.maxDeliver > 0 && m.deliveries >= g.policy.maxDeliver {
		g.bury(m)
		return
	}
	wait := min(g.policy.backoff<<min(m.deliveries-1, 20), backoffMax)
	m.retry(wait, first+wait, last+wait+wait/5)
}

func (m *message) retry(wait, earliest, latest int64) {
	m.phase, m.earliest, m.latest = failed, earliest, latest
	if wait == 0 {
		m.earliest, m.latest = math.MinInt64, math.MinInt64
	}
}

func (g *group) bury(m *message) {
	m.phase = dead
	g.deadLettered++
}

func (g *group) startDeadline(m *message, now int64) {
	m.wait, m.since, m.latestSince = g.policy.ackWait, now, now
}

// expire fails the messages whose time is up. Where the broker has a choice, stillOwned tells what it chose.
func (g *group) expire(now int64, stillOwned func(*message) bool) {
	for _, m := range g.in(inFlight) {
		deadline := m.since + m.wait
		if m.latestSince+m.wait <= now || deadline <= now && !stillOwned(m) {
			g.fail(m, deadline, now)
		}
	}
}

// limit names what forbids a delivery now, if anything does.
func (g *group) limit(now int64) string {
	g.recent = slices.DeleteFunc(g.recent, func(at int64) bool { return at <= now-ratePer })
	switch p := g.policy; {
	case p.paused:
		return "PAUSED"
	case p.maxPending > 0 && int64(len(g.in(inFlight))) >= p.maxPending:
		return "MAXPENDING"
	case p.rate > 0 && int64(len(g.recent)) >= p.rate:
		return "RATE"
	}
	return ""
}

// blocker returns a message that m must wait for.
func (g *group) blocker(m *message) *message {
	earlier := true
	for _, other := range g.messages {
		if other == m {
			earlier = false
		} else if g.ordered && m.key != "" && other.key == m.key && (other.started() || earlier && other.phase == unsent && !other.redriven) {
			return other
		}
	}
	return nil
}

// deliver checks that the broker was right to deliver a message.
func (g *group) deliver(id, consumer string, now int64) {
	g.t.Helper()
	m := g.where(func(m *message) bool { return m.id == id })[0]
	switch limit, blocker := g.limit(now), g.blocker(m); {
	case m.phase == inFlight || m.finished():
		g.t.Fatalf("%s: delivered %+v", g.name, *m)
	case m.phase == failed && now < m.earliest:
		g.t.Fatalf("%s: delivered %+v early, at %d", g.name, *m, now)
	case limit != "":
		g.t.Fatalf("%s: delivered %s beyond %s", g.name, id, limit)
	case blocker != nil:
		g.t.Fatalf("%s: delivered %+v ahead of %+v", g.name, *m, *blocker)
	}
	g.redelivered += min(m.deliveries, 1)
	m.phase, m.owner = inFlight, consumer
	g.startDeadline(m, now)
	m.deliveries++
	g.recent = append(g.recent, now)
}

// checkDrained checks that a read which was not filled has left nothing behind.
func (g *group) checkDrained(now int64) {
	g.t.Helper()
	if g.limit(now) != "" {
		return
	}
	for _, m := range g.messages {
		if (m.phase == unsent || m.phase == failed && m.latest <= now) && g.blocker(m) == nil {
			g.t.Fatalf("%s: %+v was not delivered at %d", g.name, *m, now)
		}
	}
}

func itoa[N int | int64](n N) string { return strconv.FormatInt(int64(n), 10) }
