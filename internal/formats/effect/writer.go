// Package effect encodes changes to the data. Log records and snapshot chunks are both runs of effects:
//
//	run    = effect*
//	effect = op (1 byte), then the fields that the op defines
//	field  = unsigned varint | zigzag varint | 8-byte little-endian float | varint length, bytes
//
// OpSelect names a key, and the effects after it apply to that key. Ops below
// FirstValueOp belong to the keyspace; the rest belong to the selected value's type.
// Op numbers and their fields are stored on disk: add new ones, never change one.
package effect

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// Op says what an effect does.
type Op byte

const (
	// OpSelect has the fields database and key. Every run begins with it.
	OpSelect Op = 1
	// FirstValueOp is where each value type starts numbering its own ops.
	FirstValueOp Op = 32
)

// Writer builds a run of effects. Its methods chain: w.Op(opPush).Uint(side).Bytes(element).
// The zero value collects one run.
type Writer struct {
	buf  []byte
	head int // the length of buf at the last Divide

	selected bool // whether buf's latest OpSelect names db and key
	db       int
	key      []byte

	chunkBytes int
	emit       func(run []byte)
}

// NewChunker returns a Writer that passes each chunkBytes or so to emit, as a run of its own.
// The run is valid only during the call.
func NewChunker(chunkBytes int, emit func(run []byte)) *Writer {
	return &Writer{chunkBytes: chunkBytes, emit: emit}
}

// StepTo begins a snapshot of data in that format. A chunker emits the step at once, ahead of all other chunks.
func (w *Writer) StepTo(v format.Version) {
	if v == format.V1 {
		return
	}
	w.buf = append(w.buf, format.Step(v)...)
	if w.emit != nil {
		w.Flush()
	}
}

// Select names the key that the next effects apply to. It writes nothing until there is one.
func (w *Writer) Select(db int, key []byte) *Writer {
	if db != w.db || !bytes.Equal(key, w.key) {
		w.selected, w.db, w.key = false, db, append(w.key[:0], key...)
	}
	return w
}

// Op begins an effect.
func (w *Writer) Op(op Op) *Writer {
	if w.emit != nil && len(w.buf) >= w.chunkBytes {
		w.Flush()
	}
	if !w.selected {
		w.selected = true
		w.buf = append(w.buf, byte(OpSelect))
		w.Uint(uint64(w.db)).Bytes(w.key)
	}
	w.buf = append(w.buf, byte(op))
	return w
}

// Uint adds an unsigned field.
func (w *Writer) Uint(n uint64) *Writer {
	w.buf = binary.AppendUvarint(w.buf, n)
	return w
}

// Count adds a count, length or index, which must not be negative.
func (w *Writer) Count(n int) *Writer { return w.Uint(uint64(n)) }

// Int adds a signed field.
func (w *Writer) Int(n int64) *Writer {
	w.buf = binary.AppendVarint(w.buf, n)
	return w
}

// Bool adds a field that is 1 or 0.
func (w *Writer) Bool(b bool) *Writer {
	if b {
		return w.Uint(1)
	}
	return w.Uint(0)
}

// Float adds a floating-point field.
func (w *Writer) Float(f float64) *Writer {
	w.buf = binary.LittleEndian.AppendUint64(w.buf, math.Float64bits(f))
	return w
}

// Bytes adds a string field.
func (w *Writer) Bytes(b []byte) *Writer {
	w.buf = append(binary.AppendUvarint(w.buf, uint64(len(b))), b...)
	return w
}

// String adds a string field.
func (w *Writer) String(s string) *Writer {
	w.buf = append(binary.AppendUvarint(w.buf, uint64(len(s))), s...)
	return w
}

// Len returns the size of the run so far.
func (w *Writer) Len() int { return len(w.buf) }

// Run returns the run so far. It is valid until the next write.
func (w *Writer) Run() []byte { return w.buf }

// Divide makes the effects so far, the head, and those that follow each a valid run.
func (w *Writer) Divide() { w.head, w.selected = len(w.buf), false }

// Head returns the effects before the last Divide. It is valid until the next write.
func (w *Writer) Head() []byte { return w.buf[:w.head] }

// DropHead leaves only the effects since the last Divide.
func (w *Writer) DropHead() { w.buf, w.head = append(w.buf[:0], w.buf[w.head:]...), 0 }

// DropTail leaves only the effects before the last Divide.
func (w *Writer) DropTail() { w.buf, w.selected = w.buf[:w.head], false }

// Reset starts a new run. A buffer that one huge run has stretched is let go.
func (w *Writer) Reset() {
	const keepBytes = 4 << 20
	w.buf, w.head, w.selected = w.buf[:0], 0, false
	if cap(w.buf) > keepBytes {
		w.buf = nil
	}
	if cap(w.key) > keepBytes {
		w.key = bytes.Clone(w.key)
	}
}

// Flush emits what a chunker still holds.
func (w *Writer) Flush() {
	if len(w.buf) > 0 {
		w.emit(w.buf)
		w.Reset()
	}
}
