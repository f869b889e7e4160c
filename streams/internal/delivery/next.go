package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/bounds"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// Next adds to the page what a consumer gets for ">": idle messages if it claims them, then retries, then new ones.
// If it is unfinished, it ran out of steps before it found a message, and goes on from there when it is called again.
// After an error the page holds what could be read before it, and only that has been delivered.
func Next(h stream.Handle, g *groups.Group, request Request, page *replies.Page) (unfinished bool, err error) {
	steps := sliceSteps
	for {
		r := beginRead(h, g, request, page, steps)
		err = r.choose()
		r.finish(page, err)
		delivered, droppedDeleted := r.delivered() > 0, len(r.deleted) > 0
		steps = r.steps
		r.release()

		if err != nil || delivered || page.Full() {
			return false, err
		}
		if steps <= 0 {
			h.WakeSoon(g)
			return true, nil
		}
		if droppedDeleted { // That may have freed their lanes, so there may be a message after all.
			continue
		}
		if g.Rewound(h.Call.Steady) {
			h.WakeSoon(g)
		}
		return false, nil
	}
}

// NextIdleAt returns when a blocked read that claims should look again. Nothing wakes it when a message becomes idle.
func NextIdleAt(g *groups.Group, minIdle, now int64) int64 {
	const leastMillis = 10
	minIdle = min(minIdle, bounds.MaxMillis)
	at := now + max(minIdle, leastMillis) // what is delivered from now on is not idle before then
	if _, p, found := g.FirstIdle(); found && p.At+minIdle > now {
		at = min(at, p.At+minIdle)
	}
	return at
}

func (r *read) choose() error {
	if r.request.Claims {
		if err := r.chooseIdle(); err != nil {
			return err
		}
	}
	switch {
	case r.group.LanesAreChanging():
		return nil
	case r.group.Counts().Waiting == 0:
		return r.chooseNew()
	case r.group.NewComeFirst():
		if err := r.chooseNew(); err != nil {
			return err
		}
		return r.chooseRetries()
	default:
		if err := r.chooseRetries(); err != nil {
			return err
		}
		return r.chooseNew()
	}
}

func (r *read) chooseNew() error {
	for r.wantsMore() && r.enforcer.allowsQueued() {
		e, err := r.selector.next()
		if e == nil {
			return err
		}
		fitted := r.addToPage(e, 0, 0)
		if !fitted {
			break
		}
		r.selector.take()
		r.enforcer.charge(queued, groups.Pending{})
		r.newMessages++
	}
	return nil
}

func (r *read) chooseRetries() error {
	messages := r.stream.Messages(r.group)
	for id, p := range r.group.Retries() {
		if !r.wantsMore() || !r.enforcer.allows(queued, p) || r.now() < p.At {
			break
		}
		e, err := r.findPending(&messages, id)
		if err != nil {
			return err
		}
		if e == nil {
			continue
		}
		fitted := r.addToPage(e, 0, p.Deliveries)
		if !fitted {
			break
		}
		r.redeliver(queued, id, p)
		if r.request.NoAck {
			r.acknowledged = append(r.acknowledged, id)
		}
	}
	return nil
}

func (r *read) chooseIdle() error {
	now, messages := r.now(), r.stream.Messages(r.group)
	hadRoom := r.enforcer.hasInFlightRoom()
	allRefused := true // so far, so that the next claim can start after them
	for id, p := range r.group.Idlest(hadRoom) {
		if !r.wantsMore() || !r.enforcer.hasDeliveriesLeft() || !p.IdleFor(r.request.MinIdle, now) {
			break
		}
		if !r.enforcer.allows(takeover, p) {
			r.steps--
			if allRefused {
				r.group.PassOver(p, hadRoom)
			}
			continue
		}
		allRefused = false
		e, err := r.findPending(&messages, id)
		if err != nil {
			return err
		}
		if e == nil {
			continue
		}
		fitted := r.addToPage(e, max(now-p.At, 0), p.Deliveries)
		if !fitted {
			break
		}
		r.redeliver(takeover, id, p)
	}
	return nil
}

func (r *read) wantsMore() bool { return r.steps > 0 && r.page.Wants() }

// addToPage writes a message in the form that the request asks for, and reports whether it fitted.
func (r *read) addToPage(e *entries.Entry, idle, earlierDeliveries int64) bool {
	switch {
	case r.request.WithAttempts:
		attempt := groups.Pending{Deliveries: earlierDeliveries}.NextDelivery()
		return r.page.AddWith(e, attempt, r.group.Timeouts(e.ID), r.group.Policy.AckWait)
	case r.request.Claims:
		return r.page.AddWith(e, idle, earlierDeliveries)
	}
	return r.page.Add(e)
}

// findPending returns a pending message's entry. If that has been deleted it returns nil, and logChanges drops the message.
func (r *read) findPending(messages *stream.Messages, id ids.ID) (*entries.Entry, error) {
	e, err := messages.ByID(id)
	if e == nil && err == nil {
		r.deleted = append(r.deleted, id)
		r.steps--
	}
	return e, err
}
