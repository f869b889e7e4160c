package frame

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
)

// memory is a file that grows as it is written.
type memory []byte

func (m *memory) WriteAt(p []byte, offset int64) (int, error) {
	*m = append(*m, make([]byte, max(0, int(offset)+len(p)-len(*m)))...)
	return copy((*m)[offset:], p), nil
}

var sampleHeader = Header{
	Format: 1, DirID: [16]byte{0: 0xa0, 15: 0xaf}, Term: 2, Index: 3, LogFile: 4, Offset: 5,
	Salt: Salt{0xb1, 0xb2, 0xb3, 0xb4, 0xb5, 0xb6, 0xb7, 0xb8},
}

func encode(t testing.TB, frames ...Frame) []byte {
	t.Helper()
	file := memory(sampleHeader.Encode(Log))
	w := Writer{File: &file, Salt: sampleHeader.Salt, Offset: HeaderBytes}
	for _, f := range frames {
		if err := w.Write(f); err != nil {
			t.Fatal(err)
		}
	}
	return file
}

func open(t *testing.T, file []byte) *Reader {
	t.Helper()
	r := NewReader(bytes.NewReader(file), int64(len(file)))
	if header, err := r.Header(Log); err != nil || header != sampleHeader {
		t.Fatalf("got header %+v, %v", header, err)
	}
	return r
}

// Files that exist must stay readable, so these bytes never change.
func TestVersion1(t *testing.T) {
	want := strings.Join(strings.Fields(`
		4d494c4c524c4f47 01000000 c1c369a5
		a00000000000000000000000000000af 0200000000000000 0300000000000000
		0400000000000000 0500000000000000 b1b2b3b4b5b6b7b8 ed9cf558
		b1b2b3b4 ab84e577 01 02000000000000
		0200000000000000 0700000000000000 0600000000000000 c2d99df5 6869`), "")
	got := encode(t, Frame{Kind: Record, Term: 2, Index: 7, Synced: 6, Payload: []byte("hi")})
	if hex.EncodeToString(got) != want {
		t.Errorf("got  %x\nwant %s", got, want)
	}
}

func TestFramesOfAnySizeReadBack(t *testing.T) {
	var frames []Frame
	for i, size := range []int{0, 1, readAheadBytes - 3*Overhead - HeaderBytes - 9, 20, copyLimit, copyLimit + 1, 3 * readAheadBytes, 5} {
		frames = append(frames, Frame{Kind: Record, Term: 1, Index: uint64(i), Payload: bytes.Repeat([]byte{byte(i)}, size)})
	}
	r := open(t, encode(t, frames...))
	for i, want := range frames {
		if got, err := r.Next(); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("frame %d of %d bytes: got %d bytes, %v", i, len(want.Payload), len(got.Payload), err)
		}
	}
	if _, err := r.Next(); !errors.Is(err, errShort) {
		t.Errorf("at the end: %v", err)
	}
}

func TestScanTailFindsAHeaderAcrossWindows(t *testing.T) {
	for shift := range 2 * Overhead {
		first := Frame{Kind: Record, Index: 1, Payload: make([]byte, readAheadBytes-Overhead-shift)}
		file := encode(t, first, Frame{Kind: Record, Index: 2, Synced: 1, Payload: []byte("end")})
		want := Tail{Bytes: int64(len(file) - HeaderBytes), Last: 2, Synced: 1}
		r := open(t, append(file, make([]byte, 100)...))
		r.window = nil // So that the first window starts where the scan does.
		if got, err := r.ScanTail(HeaderBytes); got != want || err != nil {
			t.Fatalf("shift %d: got %+v, %v, want %+v", shift, got, err, want)
		}
	}
}

// FuzzReader checks that whatever is read would be written as the same bytes.
func FuzzReader(f *testing.F) {
	f.Add(encode(f, Frame{Kind: Record, Index: 1, Payload: []byte("effects")}, Frame{Kind: Link, Index: 1, Synced: 1}))
	f.Add(append(encode(f), make([]byte, 100)...))
	f.Fuzz(func(t *testing.T, file []byte) {
		r := NewReader(bytes.NewReader(file), int64(len(file)))
		header, err := r.Header(Log)
		if err != nil {
			return
		}
		again := memory(header.Encode(Log))
		w := Writer{File: &again, Salt: header.Salt, Offset: HeaderBytes}
		for frame, err := r.Next(); err == nil; frame, err = r.Next() {
			if err := w.Write(frame); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(again, file[:r.Offset]) {
			t.Fatalf("read %x as %x", file[:r.Offset], again)
		}
		if tail, err := r.ScanTail(r.Offset); err != nil || tail.Bytes != int64(len(bytes.TrimRight(file[r.Offset:], "\x00"))) {
			t.Fatalf("tail: %+v, %v", tail, err)
		}
	})
}

// FuzzReader's changes mostly end at a checksum. Here the checksums fit, whatever the frame's head claims.
func FuzzSealedFrame(f *testing.F) {
	f.Add(encode(f, Frame{Kind: Record, Index: 1, Payload: []byte("effects")})[HeaderBytes:])
	f.Fuzz(func(t *testing.T, frame []byte) {
		if len(frame) < Overhead {
			return
		}
		le, file := binary.LittleEndian, append(encode(t), frame...)
		head, rest := file[HeaderBytes:], file[HeaderBytes+Overhead:]
		length := le.Uint64(head[8:]) >> 8
		copy(head, sampleHeader.Salt[:4])
		le.PutUint32(head[40:], checksum(0, rest[:min(length, uint64(len(rest)))]))
		le.PutUint32(head[4:], sampleHeader.Salt.headChecksum(head, HeaderBytes))
		r := open(t, file)
		got, err := r.Next()
		if length > uint64(len(rest)) && !errors.Is(err, errShort) || length <= uint64(len(rest)) && (err != nil || !bytes.Equal(got.Payload, rest[:length])) {
			t.Fatalf("a frame of %d bytes, with %d there, reads as %+v, %v", length, len(rest), got, err)
		}
		if tail, err := r.ScanTail(HeaderBytes); err != nil || tail.Last < le.Uint64(head[24:]) {
			t.Fatalf("tail: %+v, %v", tail, err)
		}
	})
}
