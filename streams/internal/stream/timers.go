package stream

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams/internal/groups"
)

// One firing handles at most this much of each kind of work.
const (
	sliceMessages = 256
	sliceBytes    = 1 << 20
)

// DueAt implements command.Timed.
func (s *Stream) DueAt() int64 {
	_, at := s.Groups.NextDue()
	at = groups.Earlier(at, s.Schedules.DueAt())
	return groups.Earlier(groups.Earlier(at, s.reclaimAt()), s.Dedupe.DueAt())
}

// WallDueAt implements command.WallTimed.
func (s *Stream) WallDueAt() int64 { return s.Schedules.WallDueAt() }

// WallSetBack implements command.WallTimed.
func (s *Stream) WallSetBack() { s.Schedules.WallSetBack() }

// Fire implements command.Timed.
func (s *Stream) Fire(c *command.Call, key []byte) {
	h := Handle{s, c, key}
	if g, at := s.Groups.NextDue(); g != nil && at <= c.Steady {
		h.RunTimer(g)
	}
	if at := s.Dedupe.DueAt(); at != 0 && at <= c.Steady {
		s.Dedupe.Expire(c.Keys.Amend(key), c.Steady)
	}
	if s.Schedules.Len() > 0 {
		s.Schedules.Fire(c, key, &scheduled{h})
	}
	h.Reclaim(0)
}

// RunTimer does a slice of what a group's policy calls for now.
func (h Handle) RunTimer(g *groups.Group) {
	h.failOverdue(g)
	if !g.Stalled(h.Call.Steady) {
		h.retryDeadLettering(g)
		h.assignLanes(g)
	}
	h.releaseHeld(g)
	g.Woken(h.Call.Steady)
	h.Wake()
}

// stall reports a fault in timed work, which is tried again later.
func (h Handle) stall(g *groups.Group, work string, err error) {
	fault := work + ": " + err.Error()
	isNew := g.Stall(fault, h.Call.Steady)
	if isNew {
		h.Call.Logger.Warn("a group's messages stay pending", "stream", string(h.Key), "group", g.Name, "fault", fault)
	}
}
