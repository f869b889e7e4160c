package lists

import "slices"

// insert puts a copy of element before the one at index, or last if index is the length.
func (l *List) insert(index int, element []byte) {
	switch index {
	case 0:
		l.push(left, element)
	case l.Len():
		l.push(right, element)
	default:
		l.splice(index, 0, element)
	}
}

// set replaces the element at index.
func (l *List) set(index int, element []byte) { l.splice(index, 1, element) }

// splice puts element at index, in place of 0 or 1 elements.
func (l *List) splice(index, replaced int, element []byte) {
	chunk, within := l.chunkForWrite(index, 0)
	entries, size := chunk.entries(), entryBytes(element)
	from := chunk.offset(within)
	before, after := entries[:from], skipEntries(entries[from:], left, replaced)
	total := len(before) + size + len(after)
	first, following := index-within, chunk.count-within-replaced

	if total > chunkBytes {
		pieces := make([]node, 0, 3)
		if within > 0 {
			pieces = append(pieces, newChunk(within, before))
		}
		pieces = append(pieces, chunkOf(element))
		if following == chunk.count {
			pieces = append(pieces, *chunk) // it may be one huge element, so it is not copied
		} else if following > 0 {
			pieces = append(pieces, newChunk(following, after))
		}
		l.replaceChunk(index, pieces...)
		l.joinAt(index)
		l.joinAt(index + 1)
	} else {
		buf := chunk.buf[:0]
		if chunk.shared || total > cap(buf) || total < cap(buf)/4 {
			buf = newBuffer(min(total+total/4, chunkBytes))
		}
		l.bytes += int64(cap(buf) - cap(chunk.buf))
		buf = buf[:total]
		copy(buf, before)
		copy(buf[from+size:], after)
		putEntry(buf[from:from+size], element)
		l.chunkForWrite(index, 1-replaced)
		*chunk = node{buf: buf, count: within + 1 + following}
	}
	l.joinAt(first)
	l.joinAt(index + 1 + following)
}

// removeEqual removes up to limit copies of element, going inwards from a
// distance from an end, and returns how many. element must not point into the list.
func (l *List) removeEqual(from side, distance int, element []byte, limit int) int {
	removed := 0
	for removed < limit && distance < l.Len() {
		index := l.index(from, distance)
		chunk, within := l.chunkAt(index)
		first, passed := index-within, within
		if from == right {
			passed = chunk.count - 1 - within
		}
		count, matches := chunk.count, 0
		for rest := chunk.entries(); len(rest) > 0 && matches < limit-removed; {
			var candidate []byte
			candidate, rest = cutEntry(rest, from)
			if passed > 0 {
				passed--
				count--
			} else if string(candidate) == string(element) {
				matches++
			}
		}
		if matches > 0 {
			l.filterChunk(first, from, chunk.count-count, element, matches)
		}
		removed += matches
		distance += count - matches
	}
	l.shrink()
	return removed
}

// filterChunk takes matches copies of element out of the chunk that begins at
// index first: those nearest to one end, after skip elements.
func (l *List) filterChunk(first int, from side, skip int, element []byte, matches int) {
	if chunk, _ := l.chunkAt(first); chunk.count == matches {
		l.replaceChunk(first)
		l.joinAt(first)
		return
	}
	chunk, _ := l.chunkForWrite(first, -matches)
	before := cap(chunk.buf)
	if chunk.shared {
		*chunk = newChunk(chunk.count, chunk.entries())
	}
	chunk.filter(from, skip, element, matches)
	if cap(chunk.buf) > chunkBytes/8 && len(chunk.entries()) < cap(chunk.buf)/4 {
		chunk.buf = slices.Clone(chunk.entries())
		chunk.start = 0
	}
	l.bytes += int64(cap(chunk.buf) - before)
	l.joinAt(first + chunk.count)
	l.joinAt(first)
}

// filter removes the copies in place. It closes each gap by moving the entries not yet read, which is cheap within one chunk.
func (n *node) filter(from side, skip int, element []byte, matches int) {
	size := entryBytes(element)
	n.count -= matches
	for unread := skipEntries(n.entries(), from, skip); matches > 0; {
		candidate, rest := cutEntry(unread, from)
		switch {
		case string(candidate) != string(element):
			unread = rest
			continue
		case from == left:
			unread = unread[:copy(unread, rest)]
			n.buf = n.buf[:len(n.buf)-size]
		default:
			unread = unread[size:]
			copy(unread, rest)
			n.start += uint32(size)
		}
		matches--
	}
}
