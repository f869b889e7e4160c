package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
)

// selector decides which of a group's new messages one read gets, and in what order. It also keeps the group's note
// of which entries are still new, so a read assumes nothing about the order of their IDs.
//
// A selector either finds entries itself, as streamOrder does, or wraps another and keeps back some of what that one
// offers, as orderBy does. It does not decide how many messages go out: the request and the enforcer do. Nor does it see
// messages that are already pending. Whatever it leaves for a later read must be counted by stream.Stream.Lag.
//
// Only logChanges may change the group. A read can be abandoned at any point before that.
type selector interface {
	// next returns the message that should go out next, which is valid until next is called again. It returns nil if there is
	// none now, or if the read's steps have run out: it uses one up for each entry that it passes over.
	next() (*entries.Entry, error)
	// take says that the message which next has just returned is being delivered.
	// A read that calls neither take nor skip calls next no more, and the message stays new.
	take()
	// skip says that this message is not being delivered, and is no longer to be offered. The caller must keep track of it, to deliver it later.
	skip()
	// logChanges logs the delivery to the consumer of the messages that were taken, and what became of the others.
	logChanges(edit groups.Editor, to groups.ConsumerID)
	// hasChanges reports whether logChanges has anything to log.
	hasChanges() bool
}

// selectors has room for one selector of each type, so that a read allocates none.
type selectors struct {
	streamOrder streamOrder
	orderBy     orderBy
}

// choose returns the selector that the group's policy calls for. It is the one place that maps options to selectors.
func (s *selectors) choose(r *read) selector {
	p := &r.group.Policy
	// After XGROUP SETID has gone back, a plain group takes messages from their consumers again, as
	// in Redis. That would cut a deadline short, or let two messages of a lane be out at once.
	skipTracked := p.AckWait > 0 || p.OrderBy != ""
	chosen := s.streamOrder.start(r, skipTracked)
	if p.OrderBy != "" {
		chosen = s.orderBy.start(r, chosen)
	}
	return chosen
}

// reset empties the selectors for another read.
func (s *selectors) reset() {
	s.streamOrder.reset()
	s.orderBy.reset()
}
