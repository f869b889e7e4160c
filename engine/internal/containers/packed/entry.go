package packed

import (
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// A pair has this layout, both among Pairs and alone as an Entry. It is never stored on disk.
//
//	name length (varint) | value length (varint) | name | value

// PairBytes returns the encoded size of a pair.
func PairBytes(name, value []byte) int {
	return varintBytes(len(name)) + varintBytes(len(value)) + len(name) + len(value)
}

func varintBytes(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

func encodePair(dst, name, value []byte) {
	at := binary.PutUvarint(dst, uint64(len(name)))
	at += binary.PutUvarint(dst[at:], uint64(len(value)))
	at += copy(dst[at:], name)
	copy(dst[at:], value)
}

// bounds returns where the name and value of the pair at an offset begin, and where the pair ends.
func bounds(b []byte, at int) (name, value, end int) {
	nameBytes, valueBytes := int(b[at]), int(b[at+1])
	name = at + 2
	if nameBytes|valueBytes >= 0x80 {
		nameBytes, name = readLength(&b[0], at)
		valueBytes, name = readLength(&b[0], name)
	}
	return name, name + nameBytes, name + nameBytes + valueBytes
}

// readLength reads a varint that encodePair wrote, and returns the offset after it.
func readLength(base *byte, at int) (n, next int) {
	for shift := 0; ; shift += 7 {
		c := *(*byte)(unsafe.Add(unsafe.Pointer(base), at))
		n |= int(c&0x7f) << shift
		at++
		if c < 0x80 {
			return n, at
		}
	}
}

// Entry is one pair in an allocation of its own, as large collections hold
// them. It never changes, so that copies of a collection can share it.
type Entry struct{ data *byte }

// NewEntry copies a name and a value.
func NewEntry(name, value []byte) Entry {
	b := make([]byte, PairBytes(name, value))
	encodePair(b, name, value)
	return Entry{&b[0]}
}

// Pair returns the name and value, which must not be changed.
func (e Entry) Pair() (name, value []byte) {
	nameBytes, at := readLength(e.data, 0)
	valueBytes, at := readLength(e.data, at)
	b := unsafe.Slice(e.data, at+nameBytes+valueBytes)[at:]
	return b[:nameBytes:nameBytes], b[nameBytes:]
}

// Name returns the name, which must not be changed.
func (e Entry) Name() []byte {
	name, _ := e.Pair()
	return name
}

// Size estimates the bytes allocated, by rounding up much as the allocator does.
func (e Entry) Size() int64 {
	n := PairBytes(e.Pair())
	step := 8
	if n > 32 {
		step = min(max(16, 1<<bits.Len(uint(n))/16), 8192)
	}
	return int64((n + step - 1) &^ (step - 1))
}
