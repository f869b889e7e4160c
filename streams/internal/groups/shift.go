package groups

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/system/clock"
)

// ShiftTimes moves the groups to a clock that is ahead by that many milliseconds. It logs nothing.
func (s *Set) ShiftTimes(by int64) {
	if by == 0 {
		return
	}
	var before Set
	s.CloneInto(&before)
	for i, g := range s.groups {
		g.shiftFrom(before.groups[i], by)
	}
}

func (g *Group) shiftFrom(before *Group, by int64) {
	g.timer = timer{}
	g.unclaimable = unclaimable{}
	g.window = rateWindow{}
	for id, p := range before.pending.All() {
		if p.At > 0 {
			p.At = clock.Shift(p.At, by)
			g.place(id, p, "")
		}
	}
	for id, c := range before.Consumers() {
		member := g.editConsumer(id)
		member.SeenAt = clock.Shift(c.SeenAt, by)
		member.ActiveAt = clock.Shift(c.ActiveAt, by)
		member.polledAt = clock.Shift(c.polledAt, by)
	}
	for at, t := range before.window.buckets.All() {
		g.window.add(g.set.treeOwner, clock.Shift(int64(at.Ms), by), g.Policy.RatePer, t.count)
	}
	g.floors = slices.Clone(before.floors)
	for i := range g.floors {
		f := &g.floors[i]
		f.end.Ms = uint64(clock.Shift(int64(f.end.Ms), by))
		f.since = clock.Shift(f.since, by)
	}
}
