package packed

// Pairs is a sequence of names with values. The zero value is empty.
// Slices that it hands out are valid until it next changes.
type Pairs struct{ buffer }

// Place is where some pairs lie, or the gap between two. It is valid until the next change.
type Place struct {
	Rank     int // how many pairs come before
	count    int
	from, to int
}

// Find returns the value and place of a name. A missing name's place is the end.
func (p *Pairs) Find(name []byte) (value []byte, place Place, found bool) {
	b := p.bytes()
	for at, rank := 0, 0; at < len(b); rank++ {
		n, v, end := bounds(b, at)
		// Names tend to share a prefix, so the last byte rules most of them out.
		if v-n == len(name) && (v == n || b[v-1] == name[len(name)-1]) && string(b[n:v]) == string(name) {
			return b[v:end:end], Place{rank, 1, at, end}, true
		}
		at = end
	}
	return nil, Place{p.Len(), 0, len(b), len(b)}, false
}

// Seek returns the gap after the leading pairs for which before is true.
func (p *Pairs) Seek(before func(name, value []byte) bool) Place {
	b := p.bytes()
	at, rank := 0, 0
	for ; at < len(b); rank++ {
		n, v, end := bounds(b, at)
		if !before(b[n:v], b[v:end]) {
			break
		}
		at = end
	}
	return Place{rank, 0, at, at}
}

// Span returns the place of the pairs with ranks in [from, to).
func (p *Pairs) Span(from, to int) Place {
	b := p.bytes()
	start := skip(b, 0, from)
	return Place{from, to - from, start, skip(b, start, to-from)}
}

func skip(b []byte, at, pairs int) int {
	for range pairs {
		_, _, at = bounds(b, at)
	}
	return at
}

// Put stores a pair instead of whatever is at the place.
func (p *Pairs) Put(place Place, name, value []byte) {
	encodePair(p.splice(place.from, place.to, PairBytes(name, value)), name, value)
	p.count = uint16(p.Len() + 1 - place.count)
}

// Remove deletes whatever is at the place.
func (p *Pairs) Remove(place Place) {
	p.splice(place.from, place.to, 0)
	p.count -= uint16(place.count)
}

// Walk visits the pairs with ranks in [from, to), until visit returns false.
func (p *Pairs) Walk(from, to int, visit func(name, value []byte) bool) {
	b := p.bytes()
	at := skip(b, 0, from)
	for range to - from {
		n, v, end := bounds(b, at)
		if !visit(b[n:v:v], b[v:end:end]) {
			return
		}
		at = end
	}
}

// WalkBack is like Walk, but goes from the highest rank down.
func (p *Pairs) WalkBack(from, to int, visit func(name, value []byte) bool) {
	b := p.bytes()
	offsets := make([]uint32, 0, 128)
	for at := skip(b, 0, from); len(offsets) < to-from; at = skip(b, at, 1) {
		offsets = append(offsets, uint32(at))
	}
	for i := len(offsets) - 1; i >= 0; i-- {
		if n, v, end := bounds(b, int(offsets[i])); !visit(b[n:v:v], b[v:end:end]) {
			return
		}
	}
}

// Clone returns an independent copy.
func (p *Pairs) Clone() Pairs { return Pairs{p.clone()} }
