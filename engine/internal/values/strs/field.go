package strs

import (
	"bytes"
	"encoding/binary"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// field is an integer at any bit of a string: signed of up to 64 bits, or unsigned of up to 63.
type field struct {
	offset, width int
	signed        bool
}

// window holds a field's bytes, from the one that its first bit is in.
type window [9]byte

func parseField(c *command.Call, kind, offset []byte) (f field, err error) {
	f.signed = bytes.HasPrefix(kind, []byte("i"))
	width, ok := resp.ParseInt(kind[min(len(kind), 1):])
	unsigned := bytes.HasPrefix(kind, []byte("u"))
	supported := f.signed && width <= 64 || unsigned && width <= 63
	if !ok || width < 1 || !supported {
		return f, command.Error("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	}
	f.width = int(width)
	if index, counted := bytes.CutPrefix(offset, []byte("#")); counted {
		f.offset, err = parseBitOffset(c, index, f.width)
	} else {
		f.offset, err = parseBitOffset(c, offset, 1)
	}
	return f, err
}

// end returns the length of the shortest string that holds f.
func (f field) end() int { return (f.offset + f.width + 7) / 8 }

func (f field) limits() (low, high int64) {
	if f.signed {
		low = -1 << (f.width - 1)
		return low, ^low
	}
	return 0, ^(-1 << f.width)
}

// wrap returns the value that n's low bits stand for.
func (f field) wrap(n int64) int64 {
	if f.signed {
		return n << (64 - f.width) >> (64 - f.width)
	}
	return n &^ (-1 << f.width)
}

func (f field) get(w *window) int64 {
	skip := f.offset % 8
	aligned := binary.BigEndian.Uint64(w[:])<<skip | uint64(w[8])>>(8-skip)
	return f.wrap(int64(aligned >> (64 - f.width)))
}

func (f field) put(w *window, n int64) {
	skip := f.offset % 8
	flips := uint64(f.get(w)^n) << (64 - f.width)
	binary.BigEndian.PutUint64(w[:], binary.BigEndian.Uint64(w[:])^flips>>skip)
	w[8] ^= byte(flips << (8 - skip))
}
