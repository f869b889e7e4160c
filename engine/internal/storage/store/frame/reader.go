package frame

import (
	"bytes"
	"encoding/binary"
	"io"
)

const (
	readAheadBytes = 256 << 10
	// sectorBytes is the least that a disk writes whole or not at all.
	sectorBytes = 512
)

// errShort is the error for a frame that runs past the end of its file.
const errShort = Corrupt("the file ends too early")

// Reader reads a file's frames. Its methods return a [Corrupt] error for bad
// bytes, and any other error as the file gave it.
type Reader struct {
	Offset int64 // where the next frame starts; a failed Next leaves it there
	Size   int64

	file     io.ReaderAt
	salt     Salt
	window   []byte // never larger than the largest frame or the read-ahead
	windowAt int64
}

// NewReader returns a reader for a file of the given size. Call Header first.
func NewReader(file io.ReaderAt, size int64) *Reader {
	return &Reader{file: file, Size: size}
}

// peek returns the bytes from offset on: at least length of them, unless the file ends first.
func (r *Reader) peek(offset, length int64) ([]byte, error) {
	length = min(length, r.Size-offset)
	if length <= 0 {
		return nil, nil
	}
	if offset < r.windowAt || offset+length > r.windowAt+int64(len(r.window)) {
		length = min(max(length, readAheadBytes), r.Size-offset)
		if int64(cap(r.window)) < length {
			r.window = make([]byte, length)
		}
		r.window, r.windowAt = r.window[:length], offset
		if n, err := r.file.ReadAt(r.window, offset); n < len(r.window) {
			r.window = r.window[:0]
			return nil, err
		}
	}
	return r.window[offset-r.windowAt:], nil
}

// Header reads the file's header and moves to the first frame.
func (r *Reader) Header(magic Magic) (Header, error) {
	// Nothing is read ahead, since the caller may go on anywhere.
	b := make([]byte, min(HeaderBytes, r.Size))
	if n, err := r.file.ReadAt(b, 0); n < len(b) {
		return Header{}, err
	}
	header, err := decodeHeader(b, magic)
	if err == nil {
		r.salt = header.Salt
		r.Offset = HeaderBytes
	}
	return header, err
}

// Next returns the frame at Offset. Its payload is valid until the next call.
func (r *Reader) Next() (Frame, error) {
	b, err := r.peek(r.Offset, Overhead)
	if err != nil {
		return Frame{}, err
	}
	f, length, ok := r.salt.decodeHead(b, r.Offset)
	switch {
	case len(b) < Overhead || ok && length > r.Size-r.Offset-Overhead:
		return Frame{}, errShort
	case !ok:
		return Frame{}, Corrupt("a frame header fails its checksum")
	}
	b, err = r.peek(r.Offset, Overhead+length)
	if err != nil {
		return Frame{}, err
	}
	f.Payload = b[Overhead : Overhead+length : Overhead+length]
	if checksum(0, f.Payload) != binary.LittleEndian.Uint32(b[40:]) {
		return Frame{}, Corrupt("a frame's contents fail their checksum")
	}
	r.Offset += Overhead + length
	return f, nil
}

// EndsWith reports whether the rest of the file is the empty frame f, even if
// damaged. Either its checksum, or its kind and length, must be intact: otherwise it
// could be the head of another frame whose payload has been cut off.
func (r *Reader) EndsWith(f Frame) (bool, error) {
	got, err := r.peek(r.Offset, Overhead)
	if err != nil || r.Size-r.Offset != Overhead {
		return false, err
	}
	want := r.salt.encodeHead(nil, f, r.Offset)
	return bytes.Equal(got[4:8], want[4:8]) || bytes.Equal(got[8:16], want[8:16]), nil
}

// FullyWritten reports whether the frame that Next has failed to read was written in full. Frames go into zeros,
// so a write that a crash has torn ends early, or leaves some sector's share of the frame zero.
func (r *Reader) FullyWritten() (bool, error) {
	b, err := r.peek(r.Offset, Overhead)
	if err != nil {
		return false, err
	}
	_, length, _ := r.salt.decodeHead(b, r.Offset)
	length += Overhead
	if length > r.Size-r.Offset {
		return false, nil
	}
	b, err = r.peek(r.Offset, length)
	if err != nil {
		return false, err
	}
	for from := int64(0); from < length; {
		to := min(length, from+sectorBytes-(r.Offset+from)%sectorBytes)
		if len(bytes.TrimLeft(b[from:to], "\x00")) == 0 {
			return false, nil
		}
		from = to
	}
	return true, nil
}

// Tail describes the bytes that follow the last readable frame.
type Tail struct {
	Bytes  int64  // up to the last one that is not zero
	Last   uint64 // the highest record index that an intact frame header shows
	Synced uint64 // the highest index that one says was synced
}

// ScanTail searches everything from an offset on for intact frame headers.
func (r *Reader) ScanTail(from int64) (Tail, error) {
	var tail Tail
	for at := from; at < r.Size; {
		b, err := r.peek(at, readAheadBytes)
		if err != nil {
			return Tail{}, err
		}
		if bytes.Count(b, []byte{0}) < len(b) {
			tail.Bytes = at - from + int64(len(bytes.TrimRight(b, "\x00")))
			r.scanWindow(b, at, &tail)
		}
		at += int64(len(b))
		if at < r.Size {
			at -= Overhead // A header may straddle two windows.
		}
	}
	return tail, nil
}

func (r *Reader) scanWindow(b []byte, at int64, tail *Tail) {
	for i := 0; ; i++ {
		skip := bytes.Index(b[i:], r.salt[:4])
		if skip < 0 {
			return
		}
		i += skip
		if f, _, ok := r.salt.decodeHead(b[i:], at+int64(i)); ok {
			tail.Last = max(tail.Last, f.Index, f.Synced)
			tail.Synced = max(tail.Synced, f.Synced)
		}
	}
}
