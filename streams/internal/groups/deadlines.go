package groups

import (
	"iter"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/bounds"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// allowance is the time given to the messages that were in flight when ACKWAIT was lowered or turned on, or at a RESTORE.
//
// Allowances cut byDelivery into runs: each covers the turns from the end of the one before, and the policy alone covers
// those after the last. Within a run deadlines rise with the turn, so the timer looks only at the first message of each.
// A group's list of them is never changed in place, since its clones share it.
type allowance struct {
	end   ids.ID // the first turn that it does not cover
	since int64  // their time counts from no earlier than this
	wait  int64  // and is no shorter than this
}

// Deadline says how long a message that is InFlight or Released may go unacknowledged.
type Deadline struct {
	ID          ids.ID
	Since, Wait int64

	turn ids.ID
	run  int
}

// deferral remembers that an outage has put off a run's deadlines, from one message on.
type deferral struct {
	run   int
	from  ids.ID
	until int64
}

// Deadlines visits the message of each run whose time will be up first. If the visitor
// takes that message from its consumer, the next of the run is visited too.
func (g *Group) Deadlines() iter.Seq[Deadline] {
	return func(yield func(Deadline) bool) {
		d, found := g.deadlineFrom(ids.ID{})
		for found && yield(d) {
			if g.byDelivery.Has(d.turn) {
				d, found = g.deadlineAfterRun(d.run)
			} else {
				d, found = g.deadlineFrom(d.turn)
			}
		}
	}
}

func (g *Group) deadlineFrom(from ids.ID) (Deadline, bool) {
	turn, id, found := g.byDelivery.Ceiling(from)
	if !found || g.Policy.AckWait == 0 {
		return Deadline{}, false
	}
	d := Deadline{ID: id, Since: int64(turn.Ms), Wait: g.Policy.AckWait, turn: turn}
	for d.run < len(g.allowances) && !turn.Less(g.allowances[d.run].end) {
		d.run++
	}
	switch {
	case turn.Ms == 0: // It is with nobody, so there is nobody to wait for.
		d.Since, d.Wait = AtOnce, 0
	case d.run < len(g.allowances):
		a := g.allowances[d.run]
		d.Since, d.Wait = max(d.Since, a.since), max(d.Wait, a.wait)
	}
	return d, true
}

func (g *Group) deadlineAfterRun(run int) (Deadline, bool) {
	if run == len(g.allowances) {
		return Deadline{}, false
	}
	return g.deadlineFrom(g.allowances[run].end)
}

// Defer keeps the timer from looking at a deadline, or at the later ones of its run, before a time.
func (g *Group) Defer(d Deadline, until int64) {
	if until == d.Since+d.Wait {
		return
	}
	deferrals := slices.DeleteFunc(slices.Clone(g.clock.deferrals), func(old deferral) bool { return old.run == d.run })
	deferrals = append(deferrals, deferral{d.run, d.turn, until})
	g.clock.deferrals, g.clock.dueKnown = deferrals, false
}

// firstDeadline returns when the timer should next look for overdue messages, or 0.
func (g *Group) firstDeadline() (first int64) {
	for d, found := g.deadlineFrom(ids.ID{}); found; d, found = g.deadlineAfterRun(d.run) {
		at := d.Since + d.Wait
		for _, deferred := range g.clock.deferrals {
			if deferred.run == d.run && !d.turn.Less(deferred.from) {
				at = max(at, deferred.until)
			}
		}
		first = Earlier(first, at)
	}
	return first
}

// KeepDeadlines must precede a change of ACKWAIT. It sees to it that no message in flight has less time afterwards.
func (e Editor) KeepDeadlines(ackWait, now int64) {
	var since int64
	if e.g.Policy.AckWait == 0 {
		since = now
	}
	kept := e.g.allowancesFor(ackWait, since)
	switch {
	case slices.Equal(kept, e.g.allowances):
	case e.format < format.V2:
		e.g.setAllowances(kept, false)
	default:
		d := e.begin(opAllowances)
		writeAllowances(d.Writer, kept)
		d.commit()
	}
}

// RestartOverdue gives every message in flight its whole time again, if that of one has run out. It logs nothing.
func (g *Group) RestartOverdue(now int64, version format.Version) {
	pastReleased := ids.ID{Ms: 1}
	for d, found := g.deadlineFrom(pastReleased); found; d, found = g.deadlineAfterRun(d.run) {
		if d.Since+d.Wait <= now {
			g.setAllowances(g.allowancesFor(g.Policy.AckWait, now), version >= format.V2)
			return
		}
	}
}

// allowancesFor returns what the messages in flight need under an ACKWAIT, if their time is to count from no earlier than since.
func (g *Group) allowancesFor(ackWait, since int64) (kept []allowance) {
	last, _, _ := g.byDelivery.Last()
	end, _ := last.Next()
	from := ids.ID{Ms: 1} // past the Released
	for _, a := range append(slices.Clip(g.allowances), allowance{end: end}) {
		if first, _, found := g.byDelivery.Ceiling(from); !found || !first.Less(a.end) {
			continue
		}
		from = a.end
		a.wait = max(a.wait, g.Policy.AckWait)
		a.since = max(a.since, since)
		if a.since > 0 || a.wait > ackWait {
			kept = append(kept, a)
		}
	}
	return kept
}

func (g *Group) setAllowances(list []allowance, logged bool) {
	g.allowances, g.allowancesLogged = list, logged
	g.clock.deferrals, g.clock.dueKnown = nil, false
}

func writeAllowances(w *effect.Writer, list []allowance) {
	w.Count(len(list))
	for _, a := range list {
		a.end.Write(w).Int(a.since).Int(a.wait)
	}
}

func (g *Group) applyAllowances(r *effect.Reader) bool {
	var list []allowance
	var from ids.ID
	for range r.Items() {
		a := allowance{end: ids.Read(r), since: r.Int(), wait: r.Int()}
		if !from.Less(a.end) || a.since < 0 || a.since > maxCounter || a.wait < 0 || a.wait > bounds.MaxMillis {
			return false
		}
		list, from = append(list, a), a.end
	}
	g.setAllowances(list, true)
	return true
}
