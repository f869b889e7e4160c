package packed

import (
	"encoding/binary"
	"sort"
)

// Ints is a set of integers in ascending order. Each takes 2, 4 or 8 bytes,
// as the widest has needed. The zero value is empty.
type Ints struct{ buffer }

func (s *Ints) width() int {
	if s.count == 0 {
		return 0
	}
	return int(s.used / uint32(s.count))
}

func widthOf(n int64) int {
	switch n {
	case int64(int16(n)):
		return 2
	case int64(int32(n)):
		return 4
	}
	return 8
}

func readInt(b []byte, width int) int64 {
	switch width {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(b)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(b)))
	}
	return int64(binary.LittleEndian.Uint64(b))
}

func writeInt(dst []byte, n int64) {
	for i := range dst {
		dst[i] = byte(n >> (8 * i))
	}
}

// At returns the integer of a rank.
func (s *Ints) At(rank int) int64 {
	width := s.width()
	return readInt(s.bytes()[rank*width:], width)
}

// Find returns the rank that n has, or would have.
func (s *Ints) Find(n int64) (rank int, found bool) {
	b, width := s.bytes(), s.width()
	rank = sort.Search(s.Len(), func(i int) bool { return readInt(b[i*width:], width) >= n })
	return rank, rank < s.Len() && readInt(b[rank*width:], width) == n
}

// Add inserts n, and reports whether it is new.
func (s *Ints) Add(n int64) bool {
	rank, found := s.Find(n)
	if found {
		return false
	}
	width := max(s.width(), widthOf(n))
	if s.count > 0 && width > s.width() {
		wider := allocate((s.Len() + 1) * width)[:s.Len()*width]
		for i := range s.Len() {
			writeInt(wider[i*width:][:width], s.At(i))
		}
		s.adopt(wider)
	}
	writeInt(s.splice(rank*width, rank*width, width), n)
	s.count++
	return true
}

// Remove deletes n, and reports whether it was there.
func (s *Ints) Remove(n int64) bool {
	rank, found := s.Find(n)
	if found {
		width := s.width()
		s.splice(rank*width, (rank+1)*width, 0)
		s.count--
	}
	return found
}

// Clone returns an independent copy.
func (s *Ints) Clone() Ints { return Ints{s.clone()} }
