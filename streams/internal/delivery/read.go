package delivery

import (
	"sync"

	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

const (
	// sliceSteps is how many messages one read passes over, held, deleted or unclaimable, before it lets other clients run.
	sliceSteps = 4096
	// maxPooledMessages keeps the buffers of one huge read from staying in the pool.
	maxPooledMessages = 2 * sliceSteps
)

// Request is what XREADGROUP asks of a group.
type Request struct {
	Consumer []byte
	NoAck    bool // whether new messages and retries are acknowledged as they are delivered
	Claims   bool // whether to take messages that have been idle for MinIdle
	MinIdle  int64
	// WithAttempts has each message come with its attempt, its timeouts and the group's ACKWAIT.
	WithAttempts bool
}

// read is one pass of XREADGROUP over one group. It writes the messages that it chooses to the page, and notes them here.
// Nothing is logged before logChanges, so a read that fails or is unwound before then has delivered nothing.
type read struct {
	stream   stream.Handle
	group    *groups.Group
	request  Request
	history  bool         // whether the consumer is rereading its own messages
	page     replies.Page // a copy, since a pointer here would move the caller's to the heap
	enforcer enforcer
	steps    int // how many more messages it may pass over

	selector  selector // one of selectors
	selectors selectors

	newMessages  int          // how many it has taken from the selector
	redeliveries []redelivery // the messages that were pending already
	acknowledged []ids.ID     // those of them that NOACK acknowledges
	deleted      []ids.ID     // pending messages whose entries have gone
}

type redelivery struct {
	id         ids.ID
	deliveries int64 // this one included
}

// reads is a pool, so that delivering a message allocates nothing.
var reads = sync.Pool{New: func() any { return new(read) }}

func beginRead(h stream.Handle, g *groups.Group, request Request, page *replies.Page, steps int) *read {
	r := reads.Get().(*read)
	r.stream = h
	r.group = g
	r.request = request
	r.page = *page
	r.enforcer = newEnforcer(g, h.Call.Steady, request.NoAck)
	r.steps = steps
	r.selector = r.selectors.choose(r)
	return r
}

// release returns the read to the pool, with its buffers but with no pointer into the data.
func (r *read) release() {
	r.stream = stream.Handle{}
	r.group = nil
	r.request = Request{}
	r.history = false
	r.page = replies.Page{}
	r.enforcer = enforcer{}
	r.selectors.reset()
	r.newMessages = 0
	r.redeliveries = emptied(r.redeliveries)
	r.acknowledged = emptied(r.acknowledged)
	r.deleted = emptied(r.deleted)
	reads.Put(r)
}

// emptied returns a buffer to use again, unless it has grown too large to keep.
func emptied[T any](buffer []T) []T {
	if cap(buffer) > maxPooledMessages {
		return nil
	}
	return buffer[:0]
}

func (r *read) now() int64 { return r.stream.Call.Steady }

// delivered returns how many messages the read has chosen.
func (r *read) delivered() int { return len(r.redeliveries) + r.newMessages }

// redeliver notes the delivery of a pending message, which the enforcer has allowed and the page has taken.
func (r *read) redeliver(via route, id ids.ID, p groups.Pending) {
	r.enforcer.charge(via, p)
	r.redeliveries = append(r.redeliveries, redelivery{id, p.NextDelivery()})
}

// finish gives the page back, and logs the read unless the client will get an error in place of its messages.
func (r *read) finish(page *replies.Page, err error) {
	*page = r.page
	failed := err != nil && r.delivered() == 0
	if !failed && !r.stream.Call.Reply.Overflowed() {
		r.logChanges()
	}
}

// logChanges makes the read's changes. A read that found nothing, by a known consumer, logs nothing, and so costs no sync.
func (r *read) logChanges() {
	h, g, now := r.stream, r.group, r.now()
	consumer := identifyConsumer(h, g, r.request.Consumer)
	if len(r.redeliveries) == 0 && len(r.deleted) == 0 && !r.selector.hasChanges() {
		g.Polled(consumer, now)
		return
	}
	edit := h.Edit(g)
	if r.delivered() > 0 && !r.history {
		g.Served(r.newMessages > 0)
	}
	for _, m := range r.redeliveries {
		edit.Assign(m.id, consumer, now, m.deliveries, true)
	}
	if r.newMessages == 0 || r.request.NoAck { // Otherwise the effect that delivers the new messages says this too.
		edit.Seen(consumer, now, len(r.redeliveries) > 0 && !r.history)
	}
	r.selector.logChanges(edit, consumer)
	r.enforcer.logChanges(edit, now)
	h.Finish(g, groups.Acknowledged, r.acknowledged...)
	h.Finish(g, groups.Trimmed, r.deleted...)
	if r.request.NoAck {
		h.Reclaim(r.delivered())
	}
}
