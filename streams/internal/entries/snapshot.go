package entries

import (
	"math"
	"slices"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// The ops from FirstOp to LastOp are this package's. They appear only where a whole list is saved, and
// opColdBlock only in snapshots. A shape is: start less the previous block's end, lead, count, and a
// bitmap of the deleted entries (two words).
const (
	FirstOp effect.Op = 56
	LastOp  effect.Op = 63

	opBlock effect.Op = 56 // shape, bytes
	opEnd   effect.Op = 57 // end, then the tail's count, payload and last ID
	// opColdBlock has: shape, first ID after the previous block's, payload, file ID or 0 for the
	// previous block's, offset less the end of the previous block, length, CRC32C.
	opColdBlock effect.Op = 58
)

// maxPosition keeps sums of positions from overflowing.
const maxPosition = math.MaxInt64

// Save writes the effects that make an empty list into this one, with the same positions and blocks.
func (l *List) Save(w *effect.Writer) {
	previous := &block{}
	for at := (place{}); l.holds(at); previous, at = l.at(at), l.after(at) {
		b := l.at(at)
		if !b.isCold() {
			b.writeShape(w.Op(opBlock), previous).Bytes(b.erase(l.hotBytes(at)))
			continue
		}
		x := b.extent
		file := l.store.Refer(x)
		if x.File == previous.extent.File {
			file = 0
		}
		b.first.WriteAfter(b.writeShape(w.Op(opColdBlock), previous), previous.first).Uint(uint64(b.payload))
		w.Uint(uint64(file)).Int(int64(x.Offset) - previous.extent.End()).Uint(uint64(x.Length)).Uint(uint64(x.Sum))
	}
	if l.end > 0 {
		l.tail.lastID.Write(w.Op(opEnd).Uint(uint64(l.end)).Count(int(l.tail.count)).Uint(uint64(l.tail.payload)))
	}
}

func (b *block) writeShape(w *effect.Writer, previous *block) *effect.Writer {
	deleted := b.live.inverse(b.count)
	return w.Uint(uint64(b.start - previous.end())).Count(int(b.lead)).Count(int(b.count)).Uint(deleted[0]).Uint(deleted[1])
}

// Apply replays an effect that Save wrote.
func (l *List) Apply(op effect.Op, r *effect.Reader) error {
	var previous block
	if l.Len() > 0 {
		previous = *l.at(l.last())
	}
	if op == opEnd {
		return l.loadEnd(r, &previous)
	}
	b, ok := readShape(r, &previous)
	allCold := l.Len() == 0 || previous.isCold()
	var data []byte
	switch {
	case !ok || l.tail.count > 0 || b.start < l.end:
		ok = false
	case op == opBlock:
		data = slices.Clone(r.Bytes())
		b.first, b.payload, ok = b.examine(data)
	case op == opColdBlock && l.store != nil && allCold:
		ok = l.readCold(r, &b, &previous)
	default:
		ok = false
	}
	if !ok || !l.follows(b.first) {
		return effect.ErrMalformed
	}
	l.push(b, data)
	l.end = b.end()
	l.ownsTail = !b.isCold()
	return nil
}

func readShape(r *effect.Reader, previous *block) (b block, ok bool) {
	gap, lead := r.Uint(), r.Count(maxBlockEntries-1)
	b.start = previous.end() + Position(gap)
	b.lead = uint8(lead)
	b.count = uint8(r.Count(maxBlockEntries - lead))
	b.live = bitmap{r.Uint(), r.Uint()}.inverse(b.count)
	b.head = previous.count == 0 || b.origin() != previous.origin()
	validStart := gap <= maxPosition && b.start <= maxPosition && (!b.head || gap >= uint64(lead))
	validBits := b.live.count() > 0 && b.live.limit() <= int(b.count)
	return b, r.Err() == nil && validStart && validBits
}

// examine returns what a block's bytes say of it, and whether they are well formed and agree with its shape.
func (b *block) examine(data []byte) (first ids.ID, payload uint32, ok bool) {
	if !wellFormed(data) {
		return first, 0, false
	}
	var last ids.ID
	var sum int64
	s := newScanner(data, b.start)
	for s.next() {
		if !last.Less(s.ID) {
			return first, 0, false
		}
		last = s.ID
		if s.Position == b.start {
			first = s.ID
		}
		if b.isLive(s.Position) {
			sum += s.Payload()
		}
	}
	return first, uint32(sum), s.Position+1 == b.end() && sum <= math.MaxUint32
}

func (l *List) readCold(r *effect.Reader, b, previous *block) bool {
	b.first = ids.ReadAfter(r, previous.first)
	payload := r.Uint()
	file := cold.ID(r.Uint())
	offset := uint64(previous.extent.End() + r.Int())
	length := r.Uint()
	sum := r.Uint()
	inRange := max(payload, offset, length, sum) <= math.MaxUint32 && length > 0
	hasFile := file != 0 || previous.isCold()
	if r.Err() != nil || !inRange || !hasFile {
		return false
	}
	b.payload = uint32(payload)
	b.extent = cold.Extent{File: previous.extent.File, Offset: uint32(offset), Length: uint32(length), Sum: uint32(sum)}
	if file != 0 {
		b.extent.File = l.store.Adopt(file)
	}
	l.store.Refer(b.extent)
	return true
}

func (l *List) loadEnd(r *effect.Reader, last *block) error {
	end, count, payload, lastID := Position(r.Uint()), r.Count(maxBlockEntries), r.Count(MaxPayload), ids.Read(r)
	tailFits := count == 0 || l.Len() > 0 && last.origin()+Position(count) == end && !lastID.Less(last.first)
	if r.Err() != nil || end < l.end || end > maxPosition || !tailFits {
		return effect.ErrMalformed
	}
	l.end = end
	l.tail = tail{lastID, uint32(payload), uint8(count)}
	return nil
}
