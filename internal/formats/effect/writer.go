package effect

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/keyslot"
)

// Writer builds a run of effects. Its methods chain: w.Op(opPush).Uint(side).Bytes(element).
// The zero value collects one bare run.
type Writer struct {
	// Bytes never move within buf, except in DropHead. So a caller may note Len, write some fields, and read them
	// back from Run at that offset.
	buf       []byte
	head      int  // the length of buf at the last Divide
	enveloped bool // the run's layout, which changes only while buf is empty

	// The selection is what the next effect applies to. Nothing is written for it until that effect comes.
	db      int
	key     []byte       // a copy, since callers reuse their buffers
	special keyslot.Slot // NoKey, AllKeys or TwoSlots; 0 stands for the key's own slot
	named   bool         // whether the latest envelope or OpSelect in buf is for this selection, and may be added to

	// The slot of key is computed when an envelope first needs it, and is kept from run to run until the key changes.
	keySlot   keyslot.Slot
	slotKnown bool

	// The open envelope reaches from envelopeAt to the end of buf, and always lies after the head. Its length field
	// is out of date until updateLength has run. So whatever lets bytes out of the Writer, or begins another
	// envelope, calls that first; otherwise replay would take the envelope's last effects for the next header.
	envelopeOpen bool
	envelopeAt   int

	chunkBytes int
	emit       func(run []byte)
}

// NewChunker returns a Writer that passes each chunkBytes or so to emit, as a run of its own.
// The run is valid only during the call.
func NewChunker(chunkBytes int, emit func(run []byte)) *Writer {
	return &Writer{chunkBytes: chunkBytes, emit: emit}
}

// SetFormat chooses the layout of that format. It does nothing to a run that has been begun, so the writer
// of a log, whose format can rise at any time, calls it before every change.
func (w *Writer) SetFormat(v format.Version) *Writer {
	if len(w.buf) == 0 {
		w.enveloped = v >= format.V2
	}
	return w
}

// StepTo begins a snapshot of data in that format. A chunker emits the step at once, ahead of all other chunks.
func (w *Writer) StepTo(v format.Version) {
	w.SetFormat(v)
	if v == format.V1 {
		return
	}
	w.buf = append(w.buf, format.Step(v)...)
	if w.emit != nil {
		w.Flush()
	}
}

// Select names the key that the next effects apply to. It writes nothing until there is one.
func (w *Writer) Select(db int, key []byte) *Writer { return w.SelectSpecial(0, db, key) }

// SelectPair is Select for an effect that changes another key too.
func (w *Writer) SelectPair(db int, key, other []byte) *Writer {
	w.Select(db, key)
	if w.enveloped && keyslot.Of(other) != w.slot() {
		w.SelectSpecial(TwoSlots, db, key)
	}
	return w
}

// SelectSpecial is Select for effects whose envelope gives NoKey, AllKeys or TwoSlots in place of the key's slot.
func (w *Writer) SelectSpecial(special keyslot.Slot, db int, key []byte) *Writer {
	if !bytes.Equal(key, w.key) {
		w.key = append(w.key[:0], key...)
		w.slotKnown = false
		w.named = false
	}
	if db != w.db || special != w.special {
		w.db = db
		w.special = special
		w.named = false
	}
	return w
}

// slot returns what the selection's envelope gives as its slot.
func (w *Writer) slot() keyslot.Slot {
	if w.special != 0 {
		return w.special
	}
	if !w.slotKnown {
		w.keySlot = keyslot.Of(w.key)
		w.slotKnown = true
	}
	return w.keySlot
}

// Op begins an effect.
func (w *Writer) Op(op Op) *Writer {
	if w.emit != nil && len(w.buf) >= w.chunkBytes {
		w.Flush()
	}
	if !w.named {
		w.writeSelection()
	}
	w.buf = append(w.buf, byte(op))
	return w
}

// writeSelection begins an envelope or, in a bare run, writes an OpSelect.
func (w *Writer) writeSelection() {
	if w.enveloped {
		w.updateLength()
		w.envelopeOpen = true
		w.envelopeAt = len(w.buf)
		w.buf = appendHeader(w.buf, w.slot())
	} else {
		w.buf = append(w.buf, byte(OpSelect))
	}
	w.Count(w.db).Bytes(w.key)
	w.named = true
}

func (w *Writer) updateLength() {
	if w.envelopeOpen {
		envelope := w.buf[w.envelopeAt:]
		setLength(envelope, uint64(len(envelope)-headerBytes))
	}
}

// breakOff makes the next effect name its key again, in a new envelope or after a new OpSelect.
func (w *Writer) breakOff() {
	w.named = false
	w.envelopeOpen = false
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
func (w *Writer) Run() []byte {
	w.updateLength()
	return w.buf
}

// Divide makes the effects so far, the head, and those that follow each a valid run.
func (w *Writer) Divide() {
	w.updateLength()
	w.breakOff()
	w.head = len(w.buf)
}

// Head returns the effects before the last Divide. It is valid until the next write.
func (w *Writer) Head() []byte { return w.buf[:w.head] }

// DropHead leaves only the effects since the last Divide.
func (w *Writer) DropHead() {
	w.buf = append(w.buf[:0], w.buf[w.head:]...)
	w.envelopeAt -= w.head
	w.head = 0
}

// DropTail leaves only the effects before the last Divide.
func (w *Writer) DropTail() {
	w.buf = w.buf[:w.head]
	w.breakOff()
}

// Reset starts a new run. A buffer that one huge run has stretched is let go.
func (w *Writer) Reset() {
	const keepBytes = 4 << 20
	w.buf = w.buf[:0]
	w.head = 0
	w.breakOff()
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
		w.emit(w.Run())
		w.Reset()
	}
}
