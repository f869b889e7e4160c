package entries

import "github.com/millrace-mq/millrace/streams/internal/ids"

const (
	// One Compact looks at this many blocks, or rewrites this much.
	compactSteps = 2048
	compactBytes = 64 << 10
	// minTailPieces is how many pieces a block that still grows must be in for them to be joined.
	minTailPieces = 4
)

// Compact implements cold.Holder.
func (l *List) Compact(from uint64) (next uint64, more bool) {
	at := l.locate(Position(from))
	for steps, bytes := 0, 0; l.holds(at) && l.at(at).isCold(); steps++ {
		b := l.at(at)
		if steps == compactSteps || bytes >= compactBytes {
			return uint64(b.start), true
		}
		pieces := l.joinable(at)
		if pieces == 1 && !l.store.Sparse(b.extent) {
			at = l.after(at)
			continue
		}
		end, size := l.rewrite(at, pieces)
		at = l.locate(end)
		bytes += size
	}
	return 0, false
}

// joinable returns how many cold blocks, from one on, should become one.
func (l *List) joinable(at place) int {
	n, b := 1, l.at(at)
	for at = l.after(at); l.holds(at); at = l.after(at) {
		next := l.at(at)
		if next.head || !next.isCold() || next.start != b.end() {
			break
		}
		n++
		b = next
	}
	if n < minTailPieces && l.tail.count > 0 && b.origin() == l.at(l.last()).origin() {
		return 1
	}
	return n
}

// rewrite puts that many pieces in the store again, as one, if it has them all. It returns their end and their bytes.
func (l *List) rewrite(first place, pieces int) (end Position, bytes int) {
	joined, parts, complete := *l.at(first), make([][]byte, pieces), true
	for i, at := 0, first; i < pieces; i, at = i+1, l.after(at) {
		b := l.at(at)
		parts[i] = l.store.Peek(b.extent)
		end = b.end()
		bytes += int(b.extent.Length)
		complete = complete && parts[i] != nil
	}
	if !complete {
		return end, bytes
	}
	for range pieces - 1 {
		at := l.after(first)
		joined.absorb(l.at(at))
		l.remove(at)
	}
	joined.extent = l.store.Put(joined.erase(join(parts, bytes)))
	joined.erased = joined.deleted()
	l.replace(first, joined)
	return end, bytes
}

func (b *block) absorb(next *block) {
	for i := range int(next.count) {
		if next.live.has(i) {
			b.live.flip(int(b.count) + i)
		}
	}
	b.count += next.count
	b.payload += next.payload
}

func join(parts [][]byte, bytes int) []byte {
	if len(parts) == 1 {
		return parts[0]
	}
	data, previous := make([]byte, 0, bytes), ids.ID{}
	var fields [][]byte
	for _, part := range parts {
		for s := newScanner(part, 0); s.next(); previous = s.ID {
			fields = s.AppendFields(fields[:0])
			data = appendEntry(data, previous, s.ID, fields)
		}
	}
	return data
}
