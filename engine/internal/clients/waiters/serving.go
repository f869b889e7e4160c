package waiters

import "github.com/millrace-mq/millrace/internal/contracts/command"

// Signal notes that a key has changed.
func (r *Registry) Signal(db int, key []byte) {
	if r.count == 0 {
		return
	}
	if l := r.lines[db][string(key)]; l != nil {
		r.signal(l)
	}
}

// SignalAll notes that every key of a database may have changed.
func (r *Registry) SignalAll(db int) {
	for _, l := range r.lines[db] {
		r.signal(l)
	}
}

func (r *Registry) signal(l *line) {
	if !l.ready {
		l.ready = true
		r.ready = append(r.ready, l)
	}
}

// Signalled reports whether Serve has work.
func (r *Registry) Signalled() bool { return len(r.ready) > 0 }

// Serve retries the waiters on the keys that have changed, and on those that
// change as a result. kindOf returns what a key holds, or 0.
func (r *Registry) Serve(kindOf func(db int, key []byte) command.Kind) {
	for i := 0; i < len(r.ready); i++ {
		l := r.ready[i]
		r.ready[i], l.ready = nil, false
		r.scratch = append(r.scratch[:0], l.queues...) // serving changes the list
		for _, q := range r.scratch {
			q.serve(kindOf)
		}
		clear(r.scratch)
	}
	r.ready = r.ready[:0]
}

func (q *queue) serve(kindOf func(db int, key []byte) command.Kind) {
	for p := q.first; p != nil; {
		w, next := p.waiter, p.next
		if !w.wakeIfGone && kindOf(q.line.db, q.line.key) != q.kind {
			return
		}
		w.Retry()
		if w.Waiting() && !q.shared {
			return
		}
		p = next
	}
}
