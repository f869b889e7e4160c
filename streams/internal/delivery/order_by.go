package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// orderBy is the selector for ORDERBY. The messages that have one value in that field are a lane, and it offers a
// message only if no other of its lane is pending. It has the group hold the rest. A held message does not come through
// here again: when its lane is free, the group makes it pending and it is delivered as a retry is.
type orderBy struct {
	read  *read
	inner selector

	offered laneMember           // the message that next last returned
	taken   []laneMember         // those that will be pending in a lane
	busy    map[groups.Lane]bool // their lanes, which the group knows to be busy only after logChanges
	held    []laneMember
}

type laneMember struct {
	id   ids.ID
	lane groups.Lane
}

func (s *orderBy) start(r *read, inner selector) selector {
	s.read = r
	s.inner = inner
	return s
}

func (s *orderBy) reset() {
	if len(s.busy) > maxPooledMessages {
		s.busy = nil
	}
	clear(s.busy)
	*s = orderBy{taken: emptied(s.taken), busy: s.busy, held: emptied(s.held)}
}

func (s *orderBy) next() (*entries.Entry, error) {
	g := s.read.group
	for {
		e, err := s.inner.next()
		if e == nil {
			return nil, err
		}
		m := laneMember{e.ID, g.LaneFor(e)}
		mustWait := !m.lane.IsZero() && (s.busy[m.lane] || g.Busy(m.lane))
		if !mustWait {
			s.offered = m
			return e, nil
		}
		s.held = append(s.held, m)
		s.inner.skip()
		s.read.steps--
	}
}

func (s *orderBy) take() {
	s.inner.take()
	if s.offered.lane.IsZero() || s.read.request.NoAck { // Under NOACK it is finished at once, and holds up nothing.
		return
	}
	if s.busy == nil {
		s.busy = map[groups.Lane]bool{}
	}
	s.busy[s.offered.lane] = true
	s.taken = append(s.taken, s.offered)
}

func (s *orderBy) skip() { s.inner.skip() }

func (s *orderBy) hasChanges() bool { return s.inner.hasChanges() }

func (s *orderBy) logChanges(edit groups.Editor, to groups.ConsumerID) {
	s.inner.logChanges(edit, to)
	for _, m := range s.taken {
		edit.JoinLane(m.id, m.lane)
	}
	for _, m := range s.held {
		edit.QueueInLane(m.id, m.lane)
	}
}
