package effect

import (
	"encoding/binary"
	"math"
)

// Reader decodes effects. After a fault every field reads as zero, and Err reports it.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a Reader of a bare run, or of the effects of one envelope.
func NewReader(effects []byte) *Reader { return &Reader{rest: effects} }

// Reset starts again on other effects.
func (r *Reader) Reset(effects []byte) { *r = Reader{rest: effects} }

// More reports whether another effect follows.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Len returns how many bytes are left.
func (r *Reader) Len() int { return len(r.rest) }

// Err returns ErrMalformed if a field could not be read.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

func (r *Reader) fail() { *r = Reader{failed: true} }

func (r *Reader) take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Op reads the start of an effect.
func (r *Reader) Op() Op {
	if b := r.take(1); b != nil {
		return Op(b[0])
	}
	return 0
}

// Uint reads an unsigned field.
func (r *Reader) Uint() uint64 {
	n, width := binary.Uvarint(r.rest)
	if width <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[width:]
	return n
}

// Count reads a count, length or index, and fails if it is above limit.
func (r *Reader) Count(limit int) int {
	n := r.Uint()
	if limit < 0 || n > uint64(limit) {
		r.fail()
		return 0
	}
	return int(n)
}

// Items reads how many items follow, each of which takes at least a byte.
func (r *Reader) Items() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.fail()
		return 0
	}
	return int(n)
}

// Int reads a signed field.
func (r *Reader) Int() int64 {
	zigzag := r.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Bool reads a field that is 1 or 0.
func (r *Reader) Bool() bool { return r.Count(1) == 1 }

// Float reads a floating-point field.
func (r *Reader) Float() float64 {
	if b := r.take(8); b != nil {
		return math.Float64frombits(binary.LittleEndian.Uint64(b))
	}
	return 0
}

// Bytes reads a string field. The result points into the run: copy it to keep it.
func (r *Reader) Bytes() []byte { return r.take(r.Uint()) }
