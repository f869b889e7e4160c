// Package delivery hands a group's messages to consumers, within the group's policy.
package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// quota is what PAUSED, RATE and MAXPENDING still allow one command.
type quota struct {
	policy           *policy.Policy
	deliveries, room int
	spent            int
}

func quotaOf(g *groups.Group, now int64) quota {
	return quota{policy: &g.Policy, deliveries: g.Allowance(now), room: g.Room()}
}

// open reports whether a message that is with nobody may be delivered.
func (q *quota) open() bool { return q.deliveries > 0 && q.room > 0 }

// allowsClaim reports whether a consumer may take a message that is InFlight or Released.
// One on its last attempt is left for the dead-letter stream.
func (q *quota) allowsClaim(p groups.Pending) bool {
	return q.deliveries > 0 && (q.room > 0 || p.State == groups.InFlight) && !q.policy.Exhausted(p.Deliveries)
}

// spend counts a delivery, which may put one more message in flight.
func (q *quota) spend(takesRoom bool) {
	q.deliveries--
	q.spent++
	if takesRoom {
		q.room--
	}
}
