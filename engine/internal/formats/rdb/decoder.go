package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
)

// ErrTruncated means that the input ends too early.
var ErrTruncated = errors.New("the data is cut short")

// decoder reads the format's primitives, and takes from src only the bytes that they occupy.
// After a fault everything reads as zero or empty, and err holds the first cause.
type decoder struct {
	src    io.Reader
	offset int64
	sum    uint64
	err    error
	valkey bool // whether the types are numbered as by Valkey 9

	small  [16]byte
	packed []byte // LZF input
	text   []byte // an element, or a container of elements
	name   []byte // the first of a pair
	digits []byte // numbers from a container, spelt out

	// These describe the value being read.
	items       int64
	complete    bool   // whether it has been walked to its end
	unsupported string // what it is, if Millrace cannot hold it

	// nameBudget is how many more bytes of shared field names stream entries may expand
	// to. A node stores them once, so a small payload could otherwise fill the memory.
	nameBudget int64
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *decoder) failf(format string, args ...any) { d.fail(fmt.Errorf(format, args...)) }

func (d *decoder) fill(b []byte) {
	if d.err == nil {
		n, err := io.ReadFull(d.src, b)
		d.offset += int64(n)
		d.sum = checksum(d.sum, b[:n])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = ErrTruncated
		}
		d.err = err
	}
	if d.err != nil {
		clear(b)
	}
}

// fixed reads up to 16 bytes, which are valid until the next read.
func (d *decoder) fixed(n int) []byte {
	d.fill(d.small[:n])
	return d.small[:n]
}

func (d *decoder) byte() byte { return d.fixed(1)[0] }

func (d *decoder) millis() int64 { return signed(d.fixed(8)) }

func (d *decoder) length() uint64 { return d.lengthFrom(d.byte()) }

func (d *decoder) lengthFrom(first byte) uint64 {
	switch {
	case first < 0x40:
		return uint64(first)
	case first < 0x80:
		return uint64(first&0x3F)<<8 | uint64(d.byte())
	case first == length32:
		return uint64(binary.BigEndian.Uint32(d.fixed(4)))
	case first == length64:
		return binary.BigEndian.Uint64(d.fixed(8))
	}
	d.failf("a length begins with the byte %#x", first)
	return 0
}

// counted reads a count, and runs a loop's body that often or until a fault.
func (d *decoder) counted() iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for i := range d.length() {
			if d.err != nil || !yield(i) {
				return
			}
		}
	}
}

// string reads a string into *buf, whose memory it reuses, and returns it.
func (d *decoder) string(buf *[]byte) []byte {
	switch first := d.byte(); {
	case first >= stringI8 && first <= stringI32:
		*buf = strconv.AppendInt((*buf)[:0], signed(d.fixed(1<<(first-stringI8))), 10)
	case first == stringLZF:
		packedBytes, fullBytes := d.length(), d.length()
		d.packed = d.raw(d.packed, packedBytes)
		var ok bool
		*buf, ok = expandLZF((*buf)[:0], d.packed, fullBytes)
		if !ok {
			d.failf("a compressed string is malformed")
		}
	default:
		*buf = d.raw(*buf, d.lengthFrom(first))
	}
	return *buf
}

// raw reads n bytes over buf, which at most doubles before more of them have arrived.
func (d *decoder) raw(buf []byte, n uint64) []byte {
	const firstStepBytes = 4096
	buf = buf[:0]
	for n > 0 {
		have := len(buf)
		step := int(min(n, uint64(max(have, firstStepBytes))))
		buf = slices.Grow(buf, step)[:have+step]
		d.fill(buf[have:])
		if d.err != nil {
			return buf[:0]
		}
		n -= uint64(step)
	}
	return buf
}
