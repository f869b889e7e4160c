package delivery

import (
	"bytes"
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/bounds"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// sliceSteps is how many messages one read passes over, held, deleted or unclaimable, before it lets other clients have a turn.
const sliceSteps = 4096

// Request is a consumer's wish for messages.
type Request struct {
	Consumer []byte
	NoAck    bool
	Claims   bool // whether to take messages that have been idle for MinIdle
	MinIdle  int64
	// WithAttempts has each message come with its attempt, its timeouts and the group's ACKWAIT.
	WithAttempts bool

	history bool
}

// reader chooses messages from one stream, writing them to a page and noting them in a batch.
type reader struct {
	*batch
	h       stream.Handle
	g       *groups.Group
	request Request
	page    replies.Page // a copy, since a pointer here would move the caller's to the heap
	quota   quota
	steps   int
}

// Next adds to the page what a consumer gets for ">": idle messages if it claims them, then retries,
// then new ones. If it is unfinished, it gave nothing but may when called again.
// After an error the page holds what could be read before it, and only that has been delivered.
func Next(h stream.Handle, g *groups.Group, request Request, page *replies.Page) (unfinished bool, err error) {
	for steps := sliceSteps; ; {
		r := reader{newBatch(), h, g, request, *page, quotaOf(g, h.Call.Steady), steps}
		err = r.choose()
		*page = r.page
		sent, freedLanes := r.sent(), len(r.gone) > 0
		if (err == nil || sent > 0) && !h.Call.Reply.Overflowed() {
			r.commit(h, g, request, r.quota.spent)
		}
		r.release()
		switch steps = r.steps; {
		case err != nil || sent > 0 || page.Full():
			return false, err
		case steps <= 0:
			h.WakeSoon(g)
			return true, nil
		case !freedLanes:
			if g.Rewound(h.Call.Steady) {
				h.WakeSoon(g)
			}
			return false, nil
		}
	}
}

func (r *reader) choose() error {
	if r.request.Claims {
		if err := r.chooseIdle(); err != nil {
			return err
		}
	}
	if _, sorting := r.g.Sorting(); sorting || r.g.Policy.OrderBy == "" && r.g.Held().Len() > 0 {
		return nil // ORDERBY has just changed, and the timer is catching up
	}
	switch {
	case r.g.Counts().Waiting == 0:
		return r.chooseFresh()
	case r.g.NewComeFirst():
		if err := r.chooseFresh(); err != nil {
			return err
		}
		return r.chooseRetries()
	default:
		if err := r.chooseRetries(); err != nil {
			return err
		}
		return r.chooseFresh()
	}
}

func (r *reader) wants() bool { return r.steps > 0 && r.page.Wants() }

func (r *reader) send(e *entries.Entry, idle, earlierDeliveries int64) bool {
	switch {
	case r.request.WithAttempts:
		attempt := groups.Pending{Deliveries: earlierDeliveries}.NextDelivery()
		return r.page.AddWith(e, attempt, r.g.Timeouts(e.ID), r.g.Policy.AckWait)
	case r.request.Claims:
		return r.page.AddWith(e, idle, earlierDeliveries)
	}
	return r.page.Add(e)
}

// find returns a pending message, or notes that it has gone.
func (r *reader) find(messages *stream.Messages, id ids.ID) (*entries.Entry, error) {
	e, err := messages.ByID(id)
	if e == nil && err == nil {
		r.gone = append(r.gone, id)
		r.steps--
	}
	return e, err
}

func (r *reader) chooseIdle() error {
	now, messages := r.h.Call.Steady, r.h.Messages(r.g)
	hasRoom, first := r.quota.room > 0, true
	for id, p := range r.g.Idlest(hasRoom) {
		if !r.wants() || r.quota.deliveries == 0 || !p.IdleFor(r.request.MinIdle, now) {
			break
		}
		if !r.quota.allowsClaim(p) {
			if r.steps--; first {
				r.g.PassOver(p, hasRoom)
			}
			continue
		}
		first = false
		e, err := r.find(&messages, id)
		if err != nil {
			return err
		}
		if e != nil && r.send(e, max(now-p.At, 0), p.Deliveries) {
			r.again = append(r.again, repeat{id, p.NextDelivery()})
			r.quota.spend(p.State != groups.InFlight)
		}
	}
	return nil
}

func (r *reader) chooseRetries() error {
	messages := r.h.Messages(r.g)
	for id, p := range r.g.Retries() {
		if !r.wants() || !r.quota.open() || r.h.Call.Steady < p.At {
			break
		}
		e, err := r.find(&messages, id)
		if err != nil {
			return err
		}
		if e == nil || !r.send(e, 0, p.Deliveries) {
			continue
		}
		r.again = append(r.again, repeat{id, p.NextDelivery()})
		if r.quota.spend(!r.request.NoAck); r.request.NoAck {
			r.settled = append(r.settled, id)
		}
	}
	return nil
}

func (r *reader) chooseFresh() error {
	g := r.g
	if !g.LastID.Less(r.h.LastID) {
		return nil
	}
	from, _ := g.LastID.Next()
	// After XGROUP SETID has gone back, a plain group takes messages from their consumers. A managed one must not.
	managed := g.Policy.AckWait > 0 || g.Policy.OrderBy != ""
	cursor, redriven := r.h.Entries.FromID(from), g.Redriven() > 0
	for r.wants() && r.quota.open() && cursor.Next() {
		e := cursor.Entry()
		lane := g.LaneFor(e)
		switch {
		case redriven && shadows(g.Copy(e.ID), e):
			return nil
		case managed && g.Tracks(e.ID):
			r.steps--
		case !lane.IsZero() && (r.taken[lane] || g.Busy(lane)):
			r.held = append(r.held, laned{e.ID, lane})
			r.steps--
		case !r.send(e, 0, 0):
			return nil
		default:
			r.fresh = append(r.fresh, e.ID)
			if r.quota.spend(!r.request.NoAck); !lane.IsZero() && !r.request.NoAck {
				r.claimLane(e.ID, lane)
			}
		}
		r.lastID, r.entriesRead = e.ID, r.h.Ordinal(e.Position)
	}
	return cursor.Err()
}

// shadows reports whether a redriven letter has the ID of another message, as it can once its stream has been made anew.
// A group tracks one message for an ID, so the other must wait until the letter is finished.
func shadows(letter, e *entries.Entry) bool {
	return letter != nil && !slices.EqualFunc(letter.AppendFields(nil), e.AppendFields(nil), bytes.Equal)
}

// History adds to the page the consumer's own messages above an ID. Errors are as for Next.
func History(h stream.Handle, g *groups.Group, consumer []byte, after ids.ID, page *replies.Page) (err error) {
	b, messages := newBatch(), h.Messages(g)
	defer b.release()
	from, more := after.Next()
	for id, p := range g.OwnedFrom(g.ConsumerNamed(consumer), from) {
		if !more || !page.Wants() {
			break
		}
		var e *entries.Entry
		if e, err = messages.ByID(id); err != nil {
			break
		}
		if e == nil {
			page.AddDeleted(id)
		} else if page.Add(e) && !g.Policy.Exhausted(p.Deliveries) { // the last attempt's deadline stands
			b.again = append(b.again, repeat{id, p.NextDelivery()})
		}
	}
	if (err == nil || b.sent() > 0) && !h.Call.Reply.Overflowed() {
		b.commit(h, g, Request{Consumer: consumer, history: true}, 0)
	}
	return err
}

// NextIdleAt returns when a read that claims should look again, although nothing wakes it.
func NextIdleAt(g *groups.Group, minIdle, now int64) int64 {
	const leastMillis = 10
	minIdle = min(minIdle, bounds.MaxMillis)
	at := now + max(minIdle, leastMillis) // what is delivered from now on is not idle before then
	if _, p, found := g.FirstIdle(); found && p.At+minIdle > now {
		at = min(at, p.At+minIdle)
	}
	return at
}
