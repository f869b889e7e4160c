package groups

import (
	"errors"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// ErrNoDeadLetter is the fault of a group that has a message to dead-letter and nowhere to put it.
var ErrNoDeadLetter = errors.New("the group has no DEADLETTER")

// AtOnce is a due time that has always passed.
const AtOnce = 1

// StallMillis is how long timed work that has met a fault waits before it tries again.
const StallMillis = 1000

// timer is what a group's timer remembers. None of it is logged: after a restart the timer just looks again.
type timer struct {
	due      int64
	dueKnown bool
	wokenAt  int64 // blocked readers have been told of all that became deliverable by then
	callAt   int64 // when to tell them in any case

	deferrals []deferral // never changed in place, since clones share it

	fault        string
	stalledUntil int64
	lastTried    ids.ID // the condemned are tried in rotation, so that one bad message holds up no other
}

// Earlier returns the earlier of two due times, of which 0 is never.
func Earlier(a, b int64) int64 {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

func (g *Group) dueAt() int64 {
	c, p := &g.clock, &g.Policy
	if c.dueKnown {
		return c.due
	}
	c.due, c.dueKnown = c.callAt, true
	if p.AckWait > 0 {
		c.due = Earlier(c.due, g.firstDeadline())
	}
	if turn, _, found := g.retries.Ceiling(millisecond(c.wokenAt + 1)); found {
		c.due = Earlier(c.due, int64(turn.Ms))
	}
	if at := g.window.reopensAt(p.RateCount, p.RatePer); at > c.wokenAt {
		c.due = Earlier(c.due, at)
	}
	canDeadLetter := p.DeadLetter != "" && g.condemned.Len() > 0
	if g.LanesAreChanging() || canDeadLetter {
		c.due = Earlier(c.due, max(c.stalledUntil, AtOnce))
	}
	return c.due
}

// expect makes sure that readers are woken at a time, even if the clock has gone back since they last were.
func (g *Group) expect(at int64) {
	if at > 0 {
		g.set.timed, g.clock.wokenAt = true, min(g.clock.wokenAt, at-1)
	}
}

// Woken notes that blocked readers have been told to look again.
func (g *Group) Woken(now int64) { g.clock.wokenAt, g.clock.callAt, g.clock.dueKnown = now, 0, false }

// Rewound reports whether the clock has gone back since then, so that they must be told of some times again.
func (g *Group) Rewound(now int64) bool { return now < g.clock.wokenAt }

// WakeAt has the timer tell blocked readers to look again.
func (g *Group) WakeAt(at int64) { g.set.timed, g.clock.callAt, g.clock.dueKnown = true, at, false }

// Stall notes a fault, and reports whether it differs from the last.
func (g *Group) Stall(fault string, now int64) (news bool) {
	c := &g.clock
	news = c.fault != fault
	c.fault, c.stalledUntil, c.dueKnown = fault, now+StallMillis, false
	return news
}

// Stalled reports whether work that has met a fault should still wait.
func (g *Group) Stalled(now int64) bool { return now < g.clock.stalledUntil }

// Fault returns what keeps the group from dead-lettering or from sorting, or "".
func (g *Group) Fault() string {
	switch {
	case g.condemned.Len() > 0 && g.Policy.DeadLetter == "":
		return "cannot dead-letter: " + ErrNoDeadLetter.Error()
	case g.condemned.Len() > 0 || g.order.sorting:
		return g.clock.fault
	}
	return ""
}

// NextCondemned returns the condemned message whose turn it is to be tried again.
func (g *Group) NextCondemned() (id ids.ID, reason string, found bool) {
	next, _ := g.clock.lastTried.Next()
	if id, reason, found = g.condemned.Ceiling(next); !found {
		id, reason, found = g.condemned.First()
	}
	g.clock.lastTried = id
	return id, reason, found
}
