package entries

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// A block's bytes are stored on disk. All numbers are unsigned varints.
//
//	block = entry+
//	entry = ms - previous ms, seq (less the previous seq if the ms is the same), 2*len(body) + shared, body
//	body  = pairs, (length, name, length, value)+     if shared is 0
//	      | (length, value)+                          if shared is 1: the names are the first entry's
//
// The first entry's previous ID is 0-0.

// block is what the index knows of a block, in 64 bytes without a pointer. Nothing in it needs the block's bytes.
//
// A block that goes to disk while it is still growing is continued in a new piece, so that an append never reads the
// disk. The index has one of these for each piece. Commands and effects must not depend on what has gone to disk, which
// differs from node to node, so they know only of the whole block that the pieces make up.
type block struct {
	extent  cold.Extent // of a hot block, only Length is set: the memory that it holds
	first   ids.ID
	start   Position
	live    bitmap // never empty: a block goes with its last entry
	payload uint32 // of the live entries
	count   uint8  // entries, deleted ones included
	lead    uint8  // entries that came before it in the whole block
	erased  uint8  // deleted entries whose text is known to be gone from the bytes
	head    bool   // whether it is the first piece that remains of the whole block
}

func (b *block) isCold() bool { return b.extent.File != 0 }

// origin returns where the whole block starts.
func (b *block) origin() Position { return b.start - Position(b.lead) }

func (b *block) end() Position { return b.start + Position(b.count) }

func (b *block) isLive(p Position) bool {
	return b.start <= p && p < b.end() && b.live.has(int(p-b.start))
}

// liveFrom returns the bits of the live entries at p and after.
func (b *block) liveFrom(p Position) bitmap {
	return b.live.from(int(min(max(p, b.start), b.end()) - b.start))
}

// bitmap has a bit for each entry of a block.
type bitmap [2]uint64

const maxBlockEntries = 128

func (m bitmap) has(i int) bool { return m[i/64]>>(i%64)&1 == 1 }

func (m *bitmap) flip(i int) { m[i/64] ^= 1 << (i % 64) }

func (m bitmap) count() int { return bits.OnesCount64(m[0]) + bits.OnesCount64(m[1]) }

// from clears the bits before i.
func (m bitmap) from(i int) bitmap {
	if i < 64 {
		return bitmap{m[0] >> i << i, m[1]}
	}
	return bitmap{0, m[1] >> (i - 64) << (i - 64)}
}

// inverse flips the first n bits.
func (m bitmap) inverse(n uint8) bitmap {
	rest := bitmap{^uint64(0), ^uint64(0)}.from(int(n))
	return bitmap{m[0] ^ ^rest[0], m[1] ^ ^rest[1]}
}

func (m bitmap) lowest() int {
	if m[0] != 0 {
		return bits.TrailingZeros64(m[0])
	}
	return 64 + bits.TrailingZeros64(m[1])
}

// nth returns the index of the set bit that has n set bits before it.
func (m bitmap) nth(n int) int {
	word, base := m[0], 0
	if low := bits.OnesCount64(word); n >= low {
		word, base, n = m[1], 64, n-low
	}
	for range n {
		word &= word - 1
	}
	return base + bits.TrailingZeros64(word)
}

// limit returns one more than the index of the highest set bit.
func (m bitmap) limit() int {
	if m[1] != 0 {
		return 64 + bits.Len64(m[1])
	}
	return bits.Len64(m[0])
}

// scanner decodes a block's entries in turn, deleted ones included.
type scanner struct {
	Entry
	rest     []byte
	template []byte // the first entry's body
}

func newScanner(data []byte, start Position) scanner {
	return scanner{Entry: Entry{Position: start - 1}, rest: data}
}

func (s *scanner) next() bool {
	if len(s.rest) == 0 {
		return false
	}
	ms, rest := takeUint(s.rest)
	seq, rest := takeUint(rest)
	header, rest := takeUint(rest)
	if ms == 0 {
		seq += s.ID.Seq
	}
	s.ID = ids.ID{Ms: s.ID.Ms + ms, Seq: seq}
	s.Position++
	s.body = rest[:header/2]
	s.rest = rest[header/2:]
	s.names = nil
	if header%2 == 1 {
		s.names = s.template
	} else if s.template == nil {
		s.template = s.body
	}
	return true
}

// sharesNames reports whether fields has the names of the block's first entry.
func sharesNames(data []byte, fields [][]byte) bool {
	if len(data) == 0 {
		return false
	}
	// Every append comes here, so the entry's ID and header are passed over without being decoded.
	pairs, rest := takeUint(skipUint(skipUint(skipUint(data))))
	if 2*pairs != uint64(len(fields)) {
		return false
	}
	for ; len(fields) > 0; fields = fields[2:] {
		var name []byte
		name, rest = takeText(rest)
		if string(name) != string(fields[0]) {
			return false
		}
		if len(fields) > 2 {
			_, rest = takeText(rest)
		}
	}
	return true
}

func uintBytes(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

func bodyBytes(fields [][]byte, shared bool) (n int) {
	if !shared {
		n = uintBytes(len(fields) / 2)
	}
	for i, f := range fields {
		if !shared || i%2 == 1 {
			n += uintBytes(len(f)) + len(f)
		}
	}
	return n
}

func appendBody(data []byte, fields [][]byte, shared bool) []byte {
	if !shared {
		data = binary.AppendUvarint(data, uint64(len(fields)/2))
	}
	for i, f := range fields {
		if !shared || i%2 == 1 {
			data = append(binary.AppendUvarint(data, uint64(len(f))), f...)
		}
	}
	return data
}

func appendHeader(header []byte, previous, id ids.ID, bodyBytes int, shared bool) []byte {
	if id.Ms == previous.Ms {
		id.Seq -= previous.Seq
	}
	size := 2 * uint64(bodyBytes)
	if shared {
		size++
	}
	return binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(header, id.Ms-previous.Ms), id.Seq), size)
}

// appendEntry adds an entry to a block whose last ID is previous.
func appendEntry(data []byte, previous, id ids.ID, fields [][]byte) []byte {
	shared := sharesNames(data, fields)
	size := bodyBytes(fields, shared)
	var scratch [3 * binary.MaxVarintLen64]byte
	header := appendHeader(scratch[:0], previous, id, size, shared)
	return appendBody(append(slices.Grow(data, len(header)+size), header...), fields, shared)
}

// wellFormed reports whether a scanner can safely read data.
func wellFormed(data []byte) bool {
	names := 0
	for r := effect.NewReader(data); r.More(); {
		r.Uint()
		r.Uint()
		header := r.Uint()
		texts := names
		end := r.Len() - int(min(header/2, uint64(r.Len())+1))
		if header%2 == 0 {
			texts = 2 * r.Items()
			if names == 0 {
				names = texts / 2
			}
		}
		for range texts {
			r.Bytes()
		}
		if texts == 0 || r.Err() != nil || r.Len() != end {
			return false
		}
	}
	return names > 0
}
