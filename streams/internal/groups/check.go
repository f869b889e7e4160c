package groups

import (
	"fmt"
	"math"
	"slices"
)

// maxCounter is far above any count or time that is ever reached, and far below an overflow.
const maxCounter = math.MaxInt64 / 2

// Check is for groups that were loaded from an untrusted payload. It refuses a state that no commands could have led to.
func (s *Set) Check() error {
	for _, g := range s.groups {
		if !g.consistent() {
			return fmt.Errorf("the group %.100q is inconsistent", g.Name)
		}
	}
	return nil
}

func (g *Group) consistent() bool {
	// Two messages with one queue key would share a place in their queue.
	queued := g.byDelivery.Len() + g.retries.Len() + g.awaitingDeadLetter.Len()
	if queued != g.pending.Len() || g.lastSerial > maxCounter || g.EntriesRead < UnknownRead {
		return false
	}
	for _, p := range g.pending.All() {
		if p.serial > g.lastSerial || p.At > maxCounter {
			return false
		}
	}
	for id := range g.copies.All() {
		if !g.Tracks(id) {
			return false
		}
	}
	for at, t := range g.window.buckets.All() {
		if at.Ms > maxCounter || t.count <= 0 || t.count > math.MaxInt32 {
			return false
		}
	}
	return !slices.ContainsFunc(g.Totals.fields(), func(total *int64) bool { return *total < 0 })
}
