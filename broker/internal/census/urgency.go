package census

import (
	"cmp"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

// Urgency orders what is most in need of attention first.
type Urgency struct {
	Severity figures.Severity
	Backlog  int64
}

// Compare is negative if u comes first.
func (u Urgency) Compare(other Urgency) int {
	return cmp.Or(cmp.Compare(other.Severity, u.Severity), cmp.Compare(other.Backlog, u.Backlog))
}

// GroupUrgency returns the urgency of a consumer group.
func GroupUrgency(g *figures.Group) Urgency { return Urgency{g.Trouble().Severity, g.Backlog()} }

// QueueUrgency returns the urgency of the queue's worst consumer group. A list's backlog is its length.
func QueueUrgency(q *figures.Queue) (worst Urgency) {
	if q.IsList {
		return Urgency{Backlog: q.Length}
	}
	for i := range q.Groups {
		if u := GroupUrgency(&q.Groups[i]); u.Compare(worst) < 0 {
			worst = u
		}
	}
	return worst
}

// Ranked returns the items by urgency, and otherwise in the order given.
func Ranked[T any](items []T, urgency func(T) Urgency) []T {
	type rank struct {
		Urgency
		index int
	}
	ranks := make([]rank, len(items))
	for i, item := range items {
		ranks[i] = rank{urgency(item), i}
	}
	slices.SortFunc(ranks, func(a, b rank) int { return cmp.Or(a.Compare(b.Urgency), a.index-b.index) })
	ranked := make([]T, len(items))
	for i, r := range ranks {
		ranked[i] = items[r.index]
	}
	return ranked
}
