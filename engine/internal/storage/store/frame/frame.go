package frame

import (
	"encoding/binary"
	"io"
)

// Overhead is the size of the part of a frame that precedes its payload:
//
//	 0  tag        4  the first half of the file's salt
//	 4  checksum   4  of bytes 8-43, seeded with the salt's second half and the frame's offset
//	 8  kind       1
//	 9  length     7  of the payload
//	16  term       8
//	24  index      8
//	32  synced     8  the last record known to be synced when this frame was written
//	40  checksum   4  of the payload
//	44  payload
//
// Length, term, index, payload and its checksum are the same wherever a record
// is stored. The rest belongs to one file.
const Overhead = 44

// Kind says what a frame is for. A reader refuses kinds that it does not know.
type Kind uint8

// The frames of a log file.
const (
	Record     Kind = 1 // effects, under the next index
	SyncMarker Kind = 2 // only tells how far the log was synced
	Link       Kind = 3 // ends a log file: the log goes on in the next, which durably exists
	// Members is a record that holds no effects, but a change to the members of a group.
	Members Kind = 4
	// Step is a Record whose effects follow a step to a new format. It has a kind of its
	// own so that a release which knows only format 1 refuses the log as newer, not as damaged.
	Step Kind = 5
)

// IsRecord reports whether a frame of this kind takes an index of the log.
func (k Kind) IsRecord() bool { return k == Record || k == Members || k == Step }

// The frames of a snapshot, whose indexes count up from 1.
const (
	Chunk Kind = 16 // effects
	End   Kind = 17 // the snapshot is complete
)

// Frame is one checksummed unit of a file.
type Frame struct {
	Kind    Kind
	Term    uint64
	Index   uint64
	Synced  uint64
	Payload []byte
}

// copyLimit is the largest payload that is copied in order to save a second write.
const copyLimit = 256 << 10

// Writer adds frames to a file.
type Writer struct {
	File   io.WriterAt
	Salt   Salt
	Offset int64 // where the next frame goes
	buffer []byte
}

// Write adds one frame, without keeping its payload.
func (w *Writer) Write(f Frame) error {
	b, rest := w.Salt.encodeHead(w.buffer, f, w.Offset), f.Payload
	if len(rest) <= copyLimit {
		b, rest = append(b, rest...), nil
	}
	w.buffer = b
	if _, err := w.File.WriteAt(b, w.Offset); err != nil {
		return err
	}
	if len(rest) > 0 {
		if _, err := w.File.WriteAt(rest, w.Offset+Overhead); err != nil {
			return err
		}
	}
	w.Offset += Overhead + int64(len(f.Payload))
	return nil
}

// encodeHead overwrites b with what precedes the frame's payload.
func (s Salt) encodeHead(b []byte, f Frame, offset int64) []byte {
	le := binary.LittleEndian
	b = append(b[:0], s[:4]...)
	b = le.AppendUint32(b, 0)
	b = le.AppendUint64(b, uint64(len(f.Payload))<<8|uint64(f.Kind))
	b = le.AppendUint64(b, f.Term)
	b = le.AppendUint64(b, f.Index)
	b = le.AppendUint64(b, f.Synced)
	b = le.AppendUint32(b, checksum(0, f.Payload))
	le.PutUint32(b[4:], s.headChecksum(b, offset))
	return b
}

func (s Salt) headChecksum(head []byte, offset int64) uint32 {
	return checksum(binary.LittleEndian.Uint32(s[4:])^uint32(offset), head[8:Overhead])
}

// decodeHead returns the frame that head describes, without its payload, if head is intact.
func (s Salt) decodeHead(head []byte, offset int64) (f Frame, length int64, ok bool) {
	le := binary.LittleEndian
	if len(head) < Overhead || [4]byte(head) != [4]byte(s[:]) || le.Uint32(head[4:]) != s.headChecksum(head, offset) {
		return Frame{}, 0, false
	}
	f = Frame{Kind: Kind(head[8]), Term: le.Uint64(head[16:]), Index: le.Uint64(head[24:]), Synced: le.Uint64(head[32:])}
	return f, int64(le.Uint64(head[8:]) >> 8), true
}
