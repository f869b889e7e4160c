package keyspace

// timers is a four-way min-heap of entries by time. An entry is in it at most once.
type timers struct {
	heap paged[timer]
	// positions holds 1 + each entry's index in heap, so that its time can be found and changed. It is nil in the heap
	// of expiries, where any key may be: there entry.expiryPosition saves the map's memory. place keeps both up to date.
	positions map[*entry]uint32
}

type timer struct {
	at    int64
	entry *entry
}

const timerBytes = 16

func (t *timers) position(e *entry) uint32 {
	if t.positions == nil {
		return e.expiryPosition
	}
	return t.positions[e]
}

func (t *timers) setPosition(e *entry, position uint32) {
	switch {
	case t.positions == nil:
		e.expiryPosition = position
	case position == 0:
		delete(t.positions, e)
	default:
		t.positions[e] = position
	}
}

// get returns the entry's time, or 0.
func (t *timers) get(e *entry) int64 {
	if position := t.position(e); position != 0 {
		return t.heap.at(int(position - 1)).at
	}
	return 0
}

// first returns the earliest timer, or the zero timer.
func (t *timers) first() timer {
	if t.heap.len == 0 {
		return timer{}
	}
	return *t.heap.at(0)
}

// set gives the entry a time; 0 takes it away.
func (t *timers) set(e *entry, at int64) {
	if at != 0 || t.heap.len > 0 { // Every write to a stream comes here, and most databases have no timer.
		t.change(e, at)
	}
}

func (t *timers) change(e *entry, at int64) {
	i := int(t.position(e)) - 1
	switch {
	case i < 0 && at != 0:
		t.heap.push(timer{})
		t.sift(t.heap.len-1, timer{at, e})
	case i < 0:
	case at == 0:
		t.setPosition(e, 0)
		if last := t.heap.pop(); i < t.heap.len {
			t.sift(i, last)
		}
	case at != t.heap.at(i).at:
		t.sift(i, timer{at, e})
	}
}

// postpone makes the entry's time, if it has one, no earlier than at.
func (t *timers) postpone(e *entry, at int64) {
	if old := t.get(e); old != 0 {
		t.set(e, max(old, at))
	}
}

// sift puts item into the hole at i, or wherever above or below it belongs.
func (t *timers) sift(i int, item timer) {
	for i > 0 && item.at < t.heap.at((i-1)/4).at {
		t.place(i, *t.heap.at((i - 1) / 4))
		i = (i - 1) / 4
	}
	for {
		least, leastAt := i, item.at
		for child := 4*i + 1; child <= 4*i+4 && child < t.heap.len; child++ {
			if at := t.heap.at(child).at; at < leastAt {
				least, leastAt = child, at
			}
		}
		if least == i {
			break
		}
		t.place(i, *t.heap.at(least))
		i = least
	}
	t.place(i, item)
}

func (t *timers) place(i int, item timer) {
	*t.heap.at(i) = item
	t.setPosition(item.entry, uint32(i+1))
}
