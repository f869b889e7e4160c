package schedules

import (
	"cmp"
	"iter"
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// firesBefore compares schedules of either clock, as those stand now.
func firesBefore(c *command.Call, a, b schedule) bool {
	dueA, dueB := a.wall(c), b.wall(c)
	return dueA < dueB || dueA == dueB && a.order < b.order
}

// first returns the schedule that fires next. There must be one.
func (s Set) first(c *command.Call) schedule {
	byWall, anyByWall := s.byWall.Min()
	bySteady, anyBySteady := s.bySteady.Min()
	if !anyBySteady || anyByWall && firesBefore(c, byWall, bySteady) {
		return byWall
	}
	return bySteady
}

// inOrder visits the schedules in the order of firing, after skipping some. The set must not be empty.
func (s Set) inOrder(c *command.Call, skip int) iter.Seq[schedule] {
	// wallFirst reports whether byWall's comes first, of the schedules at two places in the trees.
	wallFirst := func(wallPlace, steadyPlace int) bool {
		byWall, anyByWall := s.byWall.GetAt(wallPlace)
		bySteady, anyBySteady := s.bySteady.GetAt(steadyPlace)
		return anyByWall && (!anyBySteady || firesBefore(c, byWall, bySteady))
	}
	return func(yield func(schedule) bool) {
		// Find how many of the skipped are in byWall. That is the least n for which byWall's
		// next does not fire before the last of the skip-n that would then come from bySteady.
		wallPlace := sort.Search(skip, func(n int) bool { return !wallFirst(n, skip-n-1) })
		steadyPlace := skip - wallPlace
		for wallPlace+steadyPlace < s.Len() {
			var next schedule
			if wallFirst(wallPlace, steadyPlace) {
				next, _ = s.byWall.GetAt(wallPlace)
				wallPlace++
			} else {
				next, _ = s.bySteady.GetAt(steadyPlace)
				steadyPlace++
			}
			if !yield(next) {
				return
			}
		}
	}
}

// inOrderOfPlacing returns all the schedules, in the order in which they were added or last moved.
func (s Set) inOrderOfPlacing() []schedule {
	if s.index == nil {
		return nil
	}
	all := append(s.byWall.Items(), s.bySteady.Items()...)
	slices.SortFunc(all, func(a, b schedule) int { return cmp.Compare(a.order, b.order) })
	return all
}
