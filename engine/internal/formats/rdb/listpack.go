package rdb

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"
	"slices"
)

// A listpack is the container of streams, and from Redis 7.0 of all small collections:
//
//	listpack = size (4 bytes), count (2), (element, its size, to be read backwards)*, containerEnd
//	element  = 0nnnnnnn | 110nnnnn nnnnnnnn | 0xF1..0xF4, a number of 2, 3, 4 or 8 bytes
//	         | 10ssssss, text | 1110ssss ssssssss, text | 0xF0, size (4 bytes), text
const listpackHeaderBytes = 6

type listpackCursor struct {
	cursor
	claimed, count uint64
}

func openListpack(d *decoder, blob []byte) listpackCursor {
	c := listpackCursor{cursor: cursor{d, "a listpack", blob}}
	c.require(c.unsigned(4) == uint64(len(blob)))
	c.claimed = c.unsigned(2)
	return c
}

// close checks that the listpack ends here.
func (c *listpackCursor) close() {
	c.require(!c.more() && (c.claimed == c.count || c.claimed == unknownCount))
}

func (c *listpackCursor) next() (e element) {
	before := len(c.rest)
	switch first := c.unsigned(1); {
	case first < 0x80:
		e = number(int64(first))
	case first < 0xC0:
		e = c.text(first & 0x3F)
	case first < 0xE0:
		e = number(int64((first<<8|c.unsigned(1))<<51) >> 51)
	case first < 0xF0:
		e = c.text(first&0x0F<<8 | c.unsigned(1))
	case first == 0xF0:
		e = c.text(c.unsigned(4))
	case first <= 0xF3:
		e = c.number(first - 0xF1 + 2)
	case first == 0xF4:
		e = c.number(8)
	default:
		c.require(false)
	}
	var space [10]byte
	back := appendBackSize(space[:0], before-len(c.rest))
	if len(back) > 1 && back[0] == 0 && !bytes.HasPrefix(c.rest, back[:1]) {
		back = back[1:] // Redis 8.8 and Valkey 9 leave out the needless zero
		back[0] &^= 0x80
	}
	c.require(bytes.Equal(c.take(uint64(len(back))), back))
	c.count++
	return e
}

func listpack(d *decoder, blob []byte) iter.Seq[element] {
	return func(yield func(element) bool) {
		c := openListpack(d, blob)
		for c.more() {
			if e := c.next(); d.err != nil || !yield(e) {
				return
			}
		}
		c.close()
	}
}

// appendBackSize appends size in groups of 7 bits, highest first, with the top bit set in all but
// the first. Redis 7 takes one more byte for the largest size that two or more bytes could hold.
func appendBackSize(dst []byte, size int) []byte {
	shift := 0
	if size > 127 {
		for shift = 7; (size+1)>>(shift+7) > 0; {
			shift += 7
		}
	}
	dst = append(dst, byte(size>>shift))
	for shift -= 7; shift >= 0; shift -= 7 {
		dst = append(dst, byte(size>>shift)|0x80)
	}
	return dst
}

// listpackBuilder makes listpacks, reusing its memory.
type listpackBuilder struct {
	buf            []byte
	count          int
	readerSpecific bool // whether any has held an element whose back size Redis 8.8 and Valkey 9 write in one byte less
	shortBackSizes bool // whether to write it as they do
}

func (b *listpackBuilder) reset() {
	b.buf, b.count = append(b.buf[:0], make([]byte, listpackHeaderBytes)...), 0
}

func (b *listpackBuilder) number(n int64) {
	start := len(b.buf)
	switch {
	case n >= 0 && n < 1<<7:
		b.buf = append(b.buf, byte(n))
	case n >= -1<<12 && n < 1<<12:
		b.buf = append(b.buf, 0xC0|byte(n>>8)&0x1F, byte(n))
	case n >= math.MinInt32 && n <= math.MaxInt32:
		b.buf = binary.LittleEndian.AppendUint32(append(b.buf, 0xF3), uint32(n))
	default:
		b.buf = binary.LittleEndian.AppendUint64(append(b.buf, 0xF4), uint64(n))
	}
	b.endElement(start)
}

func (b *listpackBuilder) text(s []byte) {
	start := len(b.buf)
	switch n := len(s); {
	case n < 1<<6:
		b.buf = append(b.buf, 0x80|byte(n))
	case n < 1<<12:
		b.buf = append(b.buf, 0xE0|byte(n>>8), byte(n))
	default:
		b.buf = binary.LittleEndian.AppendUint32(append(b.buf, 0xF0), uint32(n))
	}
	b.buf = append(b.buf, s...)
	b.endElement(start)
}

func (b *listpackBuilder) endElement(start int) {
	end := len(b.buf)
	b.buf = appendBackSize(b.buf, end-start)
	if b.buf[end] == 0 {
		b.readerSpecific = true
		if b.shortBackSizes {
			b.buf = slices.Delete(b.buf, end, end+1)
			b.buf[end] &^= 0x80
		}
	}
	b.count++
}

// finish returns the listpack, which is valid until reset.
func (b *listpackBuilder) finish() []byte {
	b.buf = append(b.buf, containerEnd)
	binary.LittleEndian.PutUint32(b.buf, uint32(len(b.buf)))
	binary.LittleEndian.PutUint16(b.buf[4:], uint16(min(b.count, unknownCount)))
	return b.buf
}
