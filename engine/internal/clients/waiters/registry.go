// Package waiters keeps the clients that are blocked on keys, in the order in which they came.
//
// A key that is waited on has one or more queues, each of the clients that compete for the same items, such as the
// consumers of one consumer group. A waiter has a place in one queue of each of its keys. A change to a key only
// signals it; Serve retries its waiters later, between commands, so that they never see half a transaction.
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
	// No queue is empty, and no waitedKey is without a queue: unlink removes each with its last waiter.
	// Otherwise the maps would keep an entry for every key that was ever waited on.
	keys   [settings.Databases]map[string]*waitedKey
	queues map[queueID]*queue

	ready   []*waitedKey // signalled and not yet served, in the order of their signals
	alarms  alarms
	count   int // of waiters
	scratch []*queue
}

// Waiter is a blocked client. It may be used again once it has been removed.
type Waiter struct {
	// Retry runs the blocked command again. It must either Remove the waiter or Renew it.
	Retry func()
	// TimeOut answers the client, after the waiter has been removed.
	TimeOut func()

	places        []place // one for each key; empty unless it is waiting
	wakeIfGone    bool
	deadline      time.Duration
	alarm         time.Duration // the deadline or, if sooner, when to retry
	alarmPosition int           // 1 + its index in the heap of alarms; 0 for none
}

// waitedKey is a key with its waiters.
type waitedKey struct {
	db     int
	key    []byte
	queues []*queue
	ready  bool // whether it is in Registry.ready
}

// queueID identifies the waiters on one key that compete for the same items. The other fields are those of command.Wait.
type queueID struct {
	on     *waitedKey
	name   string
	kind   command.Kind
	shared bool
}

// queue is a doubly linked list of waiters, the earliest first.
type queue struct {
	queueID
	index       int // in on.queues
	first, last *place
}

// place is a waiter's node in one queue.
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
	for _, keys := range r.keys {
		n += len(keys)
	}
	return n
}

// Add puts a waiter at the back of the queue of each of its keys. Times are on the monotonic clock.
func (r *Registry) Add(w *Waiter, db int, wait command.Wait, deadline, retryAt time.Duration) {
	if cap(w.places) < len(wait.Keys) {
		w.places = make([]place, 0, len(wait.Keys)) // queues point into it, so it must not grow
	}
	for _, key := range wait.Keys {
		q := r.queue(queueID{r.waitedKey(db, key), wait.Queue, wait.Kind, wait.Shared})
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
	w.wakeIfGone = wait.WakeIfGone
	w.deadline = deadline
	r.Renew(w, retryAt)
}

// Renew gives a waiter a new time to retry. It keeps its places and its deadline.
func (r *Registry) Renew(w *Waiter, retryAt time.Duration) {
	if w.alarmPosition != 0 {
		heap.Remove(&r.alarms, w.alarmPosition-1)
	}
	w.alarm = min(w.deadline, retryAt)
	if w.alarm != clock.Forever {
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
	w.places = w.places[:0]
	w.deadline = clock.Forever
	r.Renew(w, clock.Forever)
	r.count--
}

// waitedKey finds or adds a key.
func (r *Registry) waitedKey(db int, key []byte) *waitedKey {
	k := r.keys[db][string(key)]
	if k == nil {
		if r.keys[db] == nil {
			r.keys[db] = map[string]*waitedKey{}
		}
		k = &waitedKey{db: db, key: append([]byte{}, key...)}
		r.keys[db][string(key)] = k
	}
	return k
}

// queue finds or adds a queue.
func (r *Registry) queue(id queueID) *queue {
	q := r.queues[id]
	if q == nil {
		if r.queues == nil {
			r.queues = map[queueID]*queue{}
		}
		q = &queue{queueID: id, index: len(id.on.queues)}
		id.on.queues = append(id.on.queues, q)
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
	k, last := q.on, len(q.on.queues)-1
	k.queues[q.index] = k.queues[last]
	k.queues[q.index].index = q.index
	k.queues[last] = nil
	k.queues = k.queues[:last]
	if last == 0 {
		delete(r.keys[k.db], string(k.key))
	}
}
