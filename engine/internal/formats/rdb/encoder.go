package rdb

import (
	"encoding/binary"
	"io"
	"iter"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

const flushBytes = 256 << 10

// encoder writes values in the simplest layouts: Redis packs small ones itself as it loads them.
type encoder struct {
	dst io.Writer // if nil, everything stays in buf
	buf []byte
	sum uint64 // of what has been flushed
	err error

	readerSpecific, shortBackSizes bool // see listpackBuilder
}

func (e *encoder) flush() {
	if e.err == nil {
		e.sum = checksum(e.sum, e.buf)
		_, e.err = e.dst.Write(e.buf)
	}
	e.buf = e.buf[:0]
}

func (e *encoder) raw(b []byte) {
	for e.dst != nil && len(e.buf)+len(b) > flushBytes {
		n := max(flushBytes-len(e.buf), 0)
		e.buf, b = append(e.buf, b[:n]...), b[n:]
		e.flush()
	}
	e.buf = append(e.buf, b...)
}

func (e *encoder) fixed(n uint64) { e.buf = binary.LittleEndian.AppendUint64(e.buf, n) }

func (e *encoder) length(n uint64) {
	switch {
	case n < 1<<6:
		e.buf = append(e.buf, byte(n))
	case n < 1<<14:
		e.buf = append(e.buf, 0x40|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		e.buf = binary.BigEndian.AppendUint32(append(e.buf, length32), uint32(n))
	default:
		e.buf = binary.BigEndian.AppendUint64(append(e.buf, length64), n)
	}
}

func (e *encoder) string(s []byte) {
	e.length(uint64(len(s)))
	e.raw(s)
}

func typeOf(v plain.Value) byte {
	switch v.(type) {
	case plain.String:
		return typeString
	case plain.List:
		return typeList
	case plain.Set:
		return typeSet
	case plain.Hash:
		return typeHash
	case plain.SortedSet:
		return typeZSet
	case plain.Stream:
		return typeStream2
	}
	panic("rdb: a value has no description")
}

func (e *encoder) value(v plain.Value) {
	switch v := v.(type) {
	case plain.String:
		e.string(v)
	case plain.List:
		e.elements(iter.Seq[[]byte](v))
	case plain.Set:
		e.elements(iter.Seq[[]byte](v))
	case plain.Hash:
		writePairs(e, iter.Seq2[[]byte, []byte](v), e.string)
	case plain.SortedSet:
		writePairs(e, iter.Seq2[[]byte, float64](v), func(score float64) { e.fixed(math.Float64bits(score)) })
	case plain.Stream:
		e.stream(v)
	}
}

func (e *encoder) elements(all iter.Seq[[]byte]) {
	var count uint64
	for range all {
		count++
	}
	e.length(count)
	for element := range all {
		e.string(element)
	}
}

func writePairs[V []byte | float64](e *encoder, all iter.Seq2[[]byte, V], write func(V)) {
	var count uint64
	for range all {
		count++
	}
	e.length(count)
	for name, v := range all {
		e.string(name)
		write(v)
	}
}
