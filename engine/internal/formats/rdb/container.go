package rdb

import (
	"encoding/binary"
	"iter"
	"strconv"
)

const (
	containerEnd = 0xFF
	unknownCount = 0xFFFF
)

// element is an item of a container, which stores text that spells an integer as a number.
type element struct {
	text    []byte
	number  int64
	numeric bool
}

func number(n int64) element { return element{number: n, numeric: true} }

// bytes returns the element as text, spelling a number at the end of *digits.
func (e element) bytes(digits *[]byte) []byte {
	if !e.numeric {
		return e.text
	}
	start := len(*digits)
	*digits = strconv.AppendInt(*digits, e.number, 10)
	return (*digits)[start:]
}

// cursor walks a container in memory, and reports faults to its decoder.
type cursor struct {
	d      *decoder
	format string
	rest   []byte
}

func (c *cursor) require(ok bool) {
	if !ok {
		c.d.failf("%s is malformed", c.format)
		c.rest = nil
	}
}

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.require(false)
		return nil
	}
	b := c.rest[:n:n]
	c.rest = c.rest[n:]
	return b
}

func (c *cursor) unsigned(width uint64) uint64 { return unsigned(c.take(width)) }

func (c *cursor) number(width uint64) element { return number(signed(c.take(width))) }

func (c *cursor) text(n uint64) element { return element{text: c.take(n)} }

// more reports whether an element comes before containerEnd, which must be the last byte.
func (c *cursor) more() bool {
	if c.d.err == nil && len(c.rest) > 0 && c.rest[0] != containerEnd {
		return true
	}
	c.require(len(c.rest) == 1)
	return false
}

// container walks one of the packed formats.
type container func(d *decoder, blob []byte) iter.Seq[element]

// ziplist walks the container of Redis 2.6 to 6.2:
//
//	ziplist = size (4 bytes), offset of the last entry (4), count (2), entry*, containerEnd
//	entry   = size of the previous entry (1 byte | 0xFE, 4 bytes), encoding, data
func ziplist(d *decoder, blob []byte) iter.Seq[element] {
	return func(yield func(element) bool) {
		c := cursor{d, "a ziplist", blob}
		c.require(c.unsigned(4) == uint64(len(blob)))
		c.take(4)
		claimed, count, previousBytes := c.unsigned(2), uint64(0), 0
		for ; c.more(); count++ {
			before := len(c.rest)
			back := c.unsigned(1)
			if back == 0xFE {
				back = c.unsigned(4)
			}
			c.require(back == uint64(previousBytes))
			e := c.ziplistElement()
			previousBytes = before - len(c.rest)
			if d.err != nil || !yield(e) {
				return
			}
		}
		c.require(claimed == count || claimed == unknownCount)
	}
}

func (c *cursor) ziplistElement() element {
	switch first := c.unsigned(1); {
	case first < 0x40:
		return c.text(first)
	case first < 0x80:
		return c.text(first&0x3F<<8 | c.unsigned(1))
	case first < 0xC0 && len(c.rest) >= 4:
		return c.text(uint64(binary.BigEndian.Uint32(c.take(4))))
	case first == 0xFE:
		return c.number(1)
	case first == 0xC0:
		return c.number(2)
	case first == 0xF0:
		return c.number(3)
	case first == 0xD0:
		return c.number(4)
	case first == 0xE0:
		return c.number(8)
	case first > 0xF0 && first < 0xFE:
		return number(int64(first - 0xF1))
	}
	c.require(false)
	return element{}
}

// intset walks a set of integers: width (4 bytes), count (4), rising numbers of that width.
func intset(d *decoder, blob []byte) iter.Seq[element] {
	return func(yield func(element) bool) {
		c := cursor{d, "an intset", blob}
		width, count := c.unsigned(4), c.unsigned(4)
		c.require((width == 2 || width == 4 || width == 8) && width*count == uint64(len(c.rest)))
		var previous int64
		for i := range count {
			e := c.number(width)
			c.require(i == 0 || e.number > previous)
			previous = e.number
			if d.err != nil || !yield(e) {
				return
			}
		}
	}
}
