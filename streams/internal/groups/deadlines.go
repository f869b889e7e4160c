package groups

import (
	"iter"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/bounds"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// deadlineFloor keeps the deadlines of messages in flight from being shortened. A message's deadline is not stored: it is
// the time of its delivery plus ACKWAIT. So when ACKWAIT is lowered or turned on, or at a RESTORE, a floor records what
// the messages that are in flight at that moment are owed.
//
// A group's floors are in the order of their ends, and cut byDelivery into sections. Each floor covers the queue keys
// from the end of the one before it, and those after the last floor go by the policy alone. Within a section, deadlines
// rise with the queue key, so the timer needs to look only at the first message of each.
//
// A list of floors is never changed in place, since clones of the group share it.
type deadlineFloor struct {
	end   ids.ID // the first queue key that it does not cover
	since int64  // their time counts from no earlier than this
	wait  int64  // and is no shorter than this
}

// Deadline says that a message which is InFlight or Released may go unacknowledged for Wait milliseconds from Since.
type Deadline struct {
	ID          ids.ID
	Since, Wait int64

	key     ids.ID
	section int // the index of its floor, or the number of floors if it has none
}

// deferral remembers that an outage has put off a section's deadlines, from one message on.
type deferral struct {
	section int
	from    ids.ID
	until   int64
}

// Deadlines visits the message of each section whose time will be up first. If the visitor
// takes that message from its consumer, the next of the section is visited too.
func (g *Group) Deadlines() iter.Seq[Deadline] {
	return func(yield func(Deadline) bool) {
		d, found := g.deadlineFrom(ids.ID{})
		for found && yield(d) {
			if g.byDelivery.Has(d.key) {
				d, found = g.deadlineAfterSection(d.section)
			} else {
				d, found = g.deadlineFrom(d.key)
			}
		}
	}
}

func (g *Group) deadlineFrom(from ids.ID) (Deadline, bool) {
	key, id, found := g.byDelivery.Ceiling(from)
	if !found || g.Policy.AckWait == 0 {
		return Deadline{}, false
	}
	d := Deadline{ID: id, Since: int64(key.Ms), Wait: g.Policy.AckWait, key: key}
	for d.section < len(g.floors) && !key.Less(g.floors[d.section].end) {
		d.section++
	}
	switch {
	case key.Ms == 0: // It is with nobody, so there is nobody to wait for.
		d.Since, d.Wait = AtOnce, 0
	case d.section < len(g.floors):
		f := g.floors[d.section]
		d.Since, d.Wait = max(d.Since, f.since), max(d.Wait, f.wait)
	}
	return d, true
}

func (g *Group) deadlineAfterSection(section int) (Deadline, bool) {
	if section == len(g.floors) {
		return Deadline{}, false
	}
	return g.deadlineFrom(g.floors[section].end)
}

// Defer keeps the timer from looking at a deadline, or at the later ones of its section, before a time.
func (g *Group) Defer(d Deadline, until int64) {
	if until == d.Since+d.Wait {
		return
	}
	deferrals := slices.DeleteFunc(slices.Clone(g.timer.deferrals), func(old deferral) bool { return old.section == d.section })
	deferrals = append(deferrals, deferral{d.section, d.key, until})
	g.timer.deferrals = deferrals
	g.timer.dueKnown = false
}

// firstDeadline returns when the timer should next look for overdue messages, or 0.
func (g *Group) firstDeadline() (first int64) {
	for d, found := g.deadlineFrom(ids.ID{}); found; d, found = g.deadlineAfterSection(d.section) {
		at := d.Since + d.Wait
		for _, deferred := range g.timer.deferrals {
			if deferred.section == d.section && !d.key.Less(deferred.from) {
				at = max(at, deferred.until)
			}
		}
		first = Earlier(first, at)
	}
	return first
}

// KeepDeadlines must be called before ACKWAIT changes. It adds the floors that leave no message in flight with less time.
func (e Editor) KeepDeadlines(ackWait, now int64) {
	var since int64
	if e.g.Policy.AckWait == 0 {
		since = now
	}
	kept := e.g.floorsFor(ackWait, since)
	switch {
	case slices.Equal(kept, e.g.floors):
		return
	case e.format < format.V2:
		e.g.setFloors(kept, false)
	default:
		d := e.begin(opDeadlineFloors)
		writeFloors(d.Writer, kept)
		d.commit()
	}
}

// RestartOverdue gives every message in flight its whole time again, if the time of any has run out. It logs nothing.
func (g *Group) RestartOverdue(now int64, version format.Version) {
	pastReleased := ids.ID{Ms: 1}
	for d, found := g.deadlineFrom(pastReleased); found; d, found = g.deadlineAfterSection(d.section) {
		if d.Since+d.Wait <= now {
			g.setFloors(g.floorsFor(g.Policy.AckWait, now), version >= format.V2)
			return
		}
	}
}

// floorsFor returns the floors that the messages in flight need under a new
// ACKWAIT, if their time is to count from no earlier than since.
func (g *Group) floorsFor(ackWait, since int64) (kept []deadlineFloor) {
	last, _, _ := g.byDelivery.Last()
	end, _ := last.Next()
	from := ids.ID{Ms: 1} // past the Released messages, whose time is 0
	for _, f := range append(slices.Clip(g.floors), deadlineFloor{end: end}) {
		if first, _, found := g.byDelivery.Ceiling(from); !found || !first.Less(f.end) {
			continue
		}
		from = f.end
		f.wait = max(f.wait, g.Policy.AckWait)
		f.since = max(f.since, since)
		if f.since > 0 || f.wait > ackWait {
			kept = append(kept, f)
		}
	}
	return kept
}

func (g *Group) setFloors(list []deadlineFloor, logged bool) {
	g.floors = list
	g.floorsLogged = logged
	g.timer.deferrals = nil
	g.timer.dueKnown = false
}

func writeFloors(w *effect.Writer, list []deadlineFloor) {
	w.Count(len(list))
	for _, f := range list {
		f.end.Write(w).Int(f.since).Int(f.wait)
	}
}

func (g *Group) applyFloors(r *effect.Reader) bool {
	var list []deadlineFloor
	var from ids.ID
	for range r.Items() {
		f := deadlineFloor{end: ids.Read(r), since: r.Int(), wait: r.Int()}
		inRange := 0 <= f.since && f.since <= maxCounter && 0 <= f.wait && f.wait <= bounds.MaxMillis
		if !inRange || !from.Less(f.end) {
			return false
		}
		list = append(list, f)
		from = f.end
	}
	g.setFloors(list, true)
	return true
}
