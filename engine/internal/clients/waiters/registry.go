// Package waiters keeps the clients that are blocked on keys, in the order in which they came.
package waiters

import (
	"container/heap"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Registry holds the waiters of all databases. Its zero value is empty.
type Registry struct {
	lines   [settings.Databases]map[string]*line
	queues  map[queueID]*queue
	ready   []*line
	alarms  alarms
	count   int
	scratch []*queue
}

// Waiter is a client's place in the registry. It may be used again once it has been removed.
type Waiter struct {
	// Retry runs the blocked command again. It must either Remove the waiter or Renew it.
	Retry func()
	// TimeOut answers the client, after the waiter has been removed.
	TimeOut func()

	places     []place // one for each key; empty unless it is waiting
	wakeIfGone bool
	deadline   time.Duration
	alarm      time.Duration // the deadline or, if sooner, when to retry
	alarmSlot  int           // 1 + its place among the alarms; 0 for none
}

// line is all who wait on one key.
type line struct {
	db     int
	key    []byte
	queues []*queue
	ready  bool
}

// queueID names those on a line who compete for the same items.
type queueID struct {
	line   *line
	name   string
	kind   command.Kind
	shared bool
}

type queue struct {
	queueID
	slot        int // in line.queues
	first, last *place
}

type place struct {
	waiter     *Waiter
	queue      *queue
	prev, next *place
}

// Waiting reports whether the waiter is in a registry.
func (w *Waiter) Waiting() bool { return len(w.places) > 0 }

// Len returns the number of waiters.
func (r *Registry) Len() int { return r.count }

// Timed returns the number of waiters that have a time set.
func (r *Registry) Timed() int { return len(r.alarms) }

// Keys returns the number of keys that are waited on.
func (r *Registry) Keys() (n int) {
	for _, lines := range r.lines {
		n += len(lines)
	}
	return n
}

// Add puts a waiter at the back of the queue of each of its keys. Times are on the monotonic clock.
func (r *Registry) Add(w *Waiter, db int, wait command.Wait, deadline, retryAt time.Duration) {
	if cap(w.places) < len(wait.Keys) {
		w.places = make([]place, 0, len(wait.Keys)) // queues point into it, so it must not grow
	}
	for _, key := range wait.Keys {
		q := r.queue(queueID{r.line(db, key), wait.Queue, wait.Kind, wait.Shared})
		if q.last != nil && q.last.waiter == w {
			continue // a key that is named twice
		}
		w.places = append(w.places, place{waiter: w, queue: q, prev: q.last})
		p := &w.places[len(w.places)-1]
		if q.last == nil {
			q.first = p
		} else {
			q.last.next = p
		}
		q.last = p
	}
	r.count++
	w.wakeIfGone, w.deadline = wait.WakeIfGone, deadline
	r.Renew(w, retryAt)
}

// Renew gives a waiter a new time to retry. It keeps its places and its deadline.
func (r *Registry) Renew(w *Waiter, retryAt time.Duration) {
	if w.alarmSlot != 0 {
		heap.Remove(&r.alarms, w.alarmSlot-1)
	}
	if w.alarm = min(w.deadline, retryAt); w.alarm != clock.Forever {
		heap.Push(&r.alarms, w)
	}
}

// Remove takes a waiter out, if it is in.
func (r *Registry) Remove(w *Waiter) {
	if !w.Waiting() {
		return
	}
	for i := range w.places {
		r.unlink(&w.places[i])
	}
	clear(w.places)
	w.places, w.deadline = w.places[:0], clock.Forever
	r.Renew(w, clock.Forever)
	r.count--
}

func (r *Registry) line(db int, key []byte) *line {
	l := r.lines[db][string(key)]
	if l == nil {
		if r.lines[db] == nil {
			r.lines[db] = map[string]*line{}
		}
		l = &line{db: db, key: append([]byte{}, key...)}
		r.lines[db][string(key)] = l
	}
	return l
}

func (r *Registry) queue(id queueID) *queue {
	q := r.queues[id]
	if q == nil {
		if r.queues == nil {
			r.queues = map[queueID]*queue{}
		}
		q = &queue{queueID: id, slot: len(id.line.queues)}
		id.line.queues = append(id.line.queues, q)
		r.queues[id] = q
	}
	return q
}

func (r *Registry) unlink(p *place) {
	q := p.queue
	if p.prev == nil {
		q.first = p.next
	} else {
		p.prev.next = p.next
	}
	if p.next == nil {
		q.last = p.prev
	} else {
		p.next.prev = p.prev
	}
	if q.first != nil {
		return
	}
	delete(r.queues, q.queueID)
	l, last := q.line, len(q.line.queues)-1
	l.queues[q.slot] = l.queues[last]
	l.queues[q.slot].slot = q.slot
	l.queues[last] = nil
	if l.queues = l.queues[:last]; last == 0 {
		delete(r.lines[l.db], string(l.key))
	}
}
