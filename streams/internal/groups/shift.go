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
	g.clock, g.unclaimable, g.window = timer{}, unclaimable{}, window{}
	for id, p := range before.pending.All() {
		if p.At > 0 {
			p.At = clock.Shift(p.At, by)
			g.place(id, p, "")
		}
	}
	for id, c := range before.Consumers() {
		member := g.member(id)
		member.SeenAt, member.ActiveAt = clock.Shift(c.SeenAt, by), clock.Shift(c.ActiveAt, by)
		member.polledAt = clock.Shift(c.polledAt, by)
	}
	for at, t := range before.window.ticks.All() {
		g.window.spend(g.set.owner, clock.Shift(int64(at.Ms), by), g.Policy.RatePer, t.count)
	}
	g.allowances = slices.Clone(before.allowances)
	for i := range g.allowances {
		a := &g.allowances[i]
		a.end.Ms = uint64(clock.Shift(int64(a.end.Ms), by))
		a.since = clock.Shift(a.since, by)
	}
}
