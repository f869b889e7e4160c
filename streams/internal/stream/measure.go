package stream

import (
	"sort"

	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/streams/internal/groups"
)

const (
	measuredGroups    = 32  // in one call of Measure
	measuredConsumers = 256 // A group with more has no silence worked out.
	// earliestClockID is in 2001. A lower ID is taken for a producer's counter, and says nothing of age.
	earliestClockID = 1e12
)

// Len returns the number of entries.
func (s *Stream) Len() int { return s.Entries.Len() }

// Measure implements figures.Measurable.
func (s *Stream) Measure(q *figures.Queue, now int64) {
	q.Length = int64(s.Len())
	q.Bytes = s.Entries.Payload()
	q.Published = s.Added
	q.Dropped = s.Dropped
	q.Schedules = int64(s.Schedules.Len())
	q.Forgotten = s.Dedupe.Forgotten
	q.Retained = s.Retention.RemovesEntries()
	rest := s.Groups.All()
	if n := len(q.Groups); n > 0 {
		rest = rest[sort.Search(len(rest), func(i int) bool { return rest[i].Name > q.Groups[n-1].Name }):]
	}
	q.MoreGroups = len(rest) > measuredGroups
	for _, g := range rest[:min(len(rest), measuredGroups)] {
		q.Groups = append(q.Groups, s.measureGroup(g, now, q.MeasuredAt))
	}
}

func (s *Stream) measureGroup(g *groups.Group, now, wall int64) figures.Group {
	counts := g.Counts()
	longest := longestInFlight(g, now)
	return figures.Group{
		Name: g.Name, Consumers: int64(g.ConsumerCount()), Silence: silence(g, now),
		Lag: int64(s.estimateLag(g)), Pending: int64(counts.Pending), InFlight: int64(counts.InFlight),
		Waiting: int64(counts.Waiting), Held: int64(counts.Held),
		OldestPending: max(s.oldestPendingAge(g, now, wall), longest), LongestInFlight: longest, RetryDue: retryDue(g, now),
		Delivered: g.Totals.Delivered, Acknowledged: g.Totals.Acknowledged,
		Redelivered: g.Totals.Redelivered, DeadLettered: g.Totals.DeadLettered,
		AckWait: g.Policy.AckWait, DeadLetter: g.Policy.DeadLetter, LimitedBy: g.LimitedBy(now), Fault: g.Fault(),
	}
}

// silence returns the milliseconds since any consumer was heard from, or -1 if that is not known.
func silence(g *groups.Group, now int64) int64 {
	if n := g.ConsumerCount(); n == 0 || n > measuredConsumers {
		return -1
	}
	var latest int64
	for _, consumer := range g.Consumers() {
		latest = max(latest, consumer.LastSeen())
	}
	return max(now-latest, 0)
}

// oldestPendingAge goes by the ID of the oldest pending message. Unlike its idle time, a retry does not reset it.
func (s *Stream) oldestPendingAge(g *groups.Group, now, wall int64) int64 {
	id, _, found := g.Pending().First()
	if !found {
		return 0
	}
	if s.ages.fromClock(id) { // That clock may have stepped since.
		return max(now-s.ages.addedAt(id), 0)
	}
	if id.Ms >= earliestClockID && id.Ms <= uint64(wall) {
		return wall - int64(id.Ms)
	}
	return 0
}

func longestInFlight(g *groups.Group, now int64) int64 {
	if _, p, found := g.FirstIdle(); found {
		return max(p.Idle(now), 0)
	}
	return 0
}

func retryDue(g *groups.Group, now int64) bool {
	for _, soonest := range g.Retries() {
		return soonest.At <= now
	}
	return false
}
