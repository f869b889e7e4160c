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
	wakeAt   int64 // when to tell them in any case

	deferrals []deferral // never changed in place, since clones share it

	fault        string
	stalledUntil int64
	lastTried    ids.ID // Messages that await dead-lettering are tried in rotation, so that one bad one holds up no other.
}

// Earlier returns the earlier of two due times, of which 0 is never.
func Earlier(a, b int64) int64 {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// dueAt returns when the group's timer next has work, or 0. The answer is cached until the group next changes.
func (g *Group) dueAt() int64 {
	t, p := &g.timer, &g.Policy
	if t.dueKnown {
		return t.due
	}
	t.due = t.wakeAt
	t.dueKnown = true
	if p.AckWait > 0 {
		t.due = Earlier(t.due, g.firstDeadline())
	}
	if key, _, found := g.retries.Ceiling(millisecond(t.wokenAt + 1)); found {
		t.due = Earlier(t.due, int64(key.Ms))
	}
	if at := g.window.reopensAt(p.RateCount, p.RatePer); at > t.wokenAt {
		t.due = Earlier(t.due, at)
	}
	canDeadLetter := p.DeadLetter != "" && g.awaitingDeadLetter.Len() > 0
	if g.LanesAreChanging() || canDeadLetter {
		t.due = Earlier(t.due, max(t.stalledUntil, AtOnce))
	}
	return t.due
}

// ensureWake makes sure that readers are woken at a time, even if the clock has gone back since they last were.
func (g *Group) ensureWake(at int64) {
	if at > 0 {
		g.set.timed = true
		g.timer.wokenAt = min(g.timer.wokenAt, at-1)
	}
}

// Woken notes that blocked readers have been told to look again.
func (g *Group) Woken(now int64) {
	g.timer.wokenAt = now
	g.timer.wakeAt = 0
	g.timer.dueKnown = false
}

// Rewound reports whether the clock has gone back since Woken. The timer would
// then skip the retries that fall due before the clock is where it was.
func (g *Group) Rewound(now int64) bool { return now < g.timer.wokenAt }

// WakeAt has the timer tell blocked readers to look again.
func (g *Group) WakeAt(at int64) {
	g.set.timed = true
	g.timer.wakeAt = at
	g.timer.dueKnown = false
}

// Stall notes a fault and puts off the work that met it. It reports whether the fault differs from the last one.
func (g *Group) Stall(fault string, now int64) (isNew bool) {
	t := &g.timer
	isNew = t.fault != fault
	t.fault = fault
	t.stalledUntil = now + StallMillis
	t.dueKnown = false
	return isNew
}

// Stalled reports whether work that has met a fault should still wait.
func (g *Group) Stalled(now int64) bool { return now < g.timer.stalledUntil }

// Fault returns what keeps the group from dead-lettering or from assigning lanes, or "".
func (g *Group) Fault() string {
	switch {
	case g.awaitingDeadLetter.Len() > 0 && g.Policy.DeadLetter == "":
		return "cannot dead-letter: " + ErrNoDeadLetter.Error()
	case g.awaitingDeadLetter.Len() > 0 || g.order.assigning:
		return g.timer.fault
	}
	return ""
}

// NextToDeadLetter returns the message to try to dead-letter next, and moves the rotation on.
func (g *Group) NextToDeadLetter() (id ids.ID, reason string, found bool) {
	next, _ := g.timer.lastTried.Next()
	id, reason, found = g.awaitingDeadLetter.Ceiling(next)
	if !found {
		id, reason, found = g.awaitingDeadLetter.First()
	}
	g.timer.lastTried = id
	return id, reason, found
}
