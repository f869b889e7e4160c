package waiters

import "github.com/millrace-mq/millrace/internal/contracts/command"

// Signal notes that a key has changed.
func (r *Registry) Signal(db int, key []byte) {
	if r.count == 0 {
		return
	}
	if k := r.keys[db][string(key)]; k != nil {
		r.signal(k)
	}
}

// SignalAll notes that every key of a database may have changed.
func (r *Registry) SignalAll(db int) {
	for _, k := range r.keys[db] {
		r.signal(k)
	}
}

func (r *Registry) signal(k *waitedKey) {
	if !k.ready {
		k.ready = true
		r.ready = append(r.ready, k)
	}
}

// Signalled reports whether Serve has work.
func (r *Registry) Signalled() bool { return len(r.ready) > 0 }

// Serve retries the waiters on the keys that have changed, and on those that
// change as a result. kindOf returns what a key holds, or 0.
func (r *Registry) Serve(kindOf func(db int, key []byte) command.Kind) {
	for i := 0; i < len(r.ready); i++ {
		k := r.ready[i]
		r.ready[i] = nil
		k.ready = false
		r.scratch = append(r.scratch[:0], k.queues...) // serving changes the list
		for _, q := range r.scratch {
			q.serve(kindOf)
		}
		clear(r.scratch)
	}
	r.ready = r.ready[:0]
}

// serve retries waiters in order. Unless the queue is shared, it stops at the first that stays blocked:
// there is nothing left for those behind it.
func (q *queue) serve(kindOf func(db int, key []byte) command.Kind) {
	for p := q.first; p != nil; {
		w, next := p.waiter, p.next
		if !w.wakeIfGone && kindOf(q.on.db, q.on.key) != q.kind {
			return
		}
		w.Retry()
		if w.Waiting() && !q.shared {
			return
		}
		p = next
	}
}
