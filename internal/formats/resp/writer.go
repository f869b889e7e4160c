// Package resp reads requests and writes replies in the Redis protocol, versions 2 and 3.
package resp

import (
	"slices"
	"strconv"

	"github.com/tidwall/redcon"
)

// Writer appends replies to a buffer, in the shape that the protocol version asks for.
// The zero value writes RESP2 without a limit.
type Writer struct {
	RESP3 bool
	// Limit bounds the buffer, in bytes; 0 is no bound. Once it is passed the
	// contents are incomplete, and the client must be disconnected.
	Limit int

	buf        []byte
	overflowed bool
}

// Bytes returns what has been written. It is valid until the next write.
func (w *Writer) Bytes() []byte { return w.buf }

// Len returns how many bytes have been written.
func (w *Writer) Len() int { return len(w.buf) }

// Truncate takes back all but the first n bytes.
func (w *Writer) Truncate(n int) { w.buf = w.buf[:n] }

// Swap returns the buffer and continues in next.
func (w *Writer) Swap(next []byte) []byte {
	full := w.buf
	w.buf = next
	return full
}

// Overflowed reports whether Limit was passed. A handler whose reply is not
// bounded by the data that it reads must stop when this turns true.
func (w *Writer) Overflowed() bool { return w.overflowed }

// reserve reports whether about n more bytes may be written. If they may not, the Writer has overflowed for good.
func (w *Writer) reserve(n int) bool {
	if w.Limit > 0 && len(w.buf)+n > w.Limit {
		w.overflowed = true
	}
	return !w.overflowed
}

func (w *Writer) header(kind byte, n int64) {
	if !w.reserve(0) {
		return
	}
	if 0 <= n && n < 10 {
		w.buf = append(w.buf, kind, '0'+byte(n), '\r', '\n')
		return
	}
	w.buf = append(strconv.AppendInt(append(w.buf, kind), n, 10), '\r', '\n')
}

func (w *Writer) pick(resp2, resp3 byte) byte {
	if w.RESP3 {
		return resp3
	}
	return resp2
}

func (w *Writer) literal(s string) {
	if w.reserve(len(s)) {
		w.buf = append(w.buf, s...)
	}
}

// Raw writes bytes that are already encoded.
func (w *Writer) Raw(b []byte) {
	if w.reserve(len(b)) {
		w.buf = append(w.buf, b...)
	}
}

// OK writes the status OK.
func (w *Writer) OK() { w.literal("+OK\r\n") }

// Status writes a simple string. Line breaks become spaces.
func (w *Writer) Status(s string) {
	if w.reserve(len(s)) {
		w.buf = redcon.AppendString(w.buf, s)
	}
}

// Error writes an error, which begins with its code. Line breaks become spaces.
func (w *Writer) Error(s string) {
	if w.reserve(len(s)) {
		w.buf = redcon.AppendError(w.buf, s)
	}
}

// Int writes an integer.
func (w *Writer) Int(n int) { w.header(':', int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.header(':', n) }

// Flag writes the integer 1 or 0.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bool writes a boolean, which in RESP2 is 1 or 0.
func (w *Writer) Bool(b bool) {
	switch {
	case !w.RESP3:
		w.Flag(b)
	case b:
		w.literal("#t\r\n")
	default:
		w.literal("#f\r\n")
	}
}

// Bulk writes a binary string.
func (w *Writer) Bulk(b []byte) {
	if w.reserve(len(b)) {
		w.buf = redcon.AppendBulk(w.buf, b)
	}
}

// BulkString writes a binary string.
func (w *Writer) BulkString(s string) {
	if w.reserve(len(s)) {
		w.buf = redcon.AppendBulkString(w.buf, s)
	}
}

// BulkInt writes a number as a binary string.
func (w *Writer) BulkInt(n int64) {
	var digits [20]byte
	w.Bulk(strconv.AppendInt(digits[:0], n, 10))
}

// Strings writes an array of binary strings.
func (w *Writer) Strings(items ...string) {
	w.Array(len(items))
	for _, item := range items {
		w.BulkString(item)
	}
}

// Double writes a floating-point number, which in RESP2 is a binary string.
func (w *Writer) Double(f float64) {
	var scratch [32]byte
	text := AppendDouble(scratch[:0], f)
	if !w.RESP3 {
		w.Bulk(text)
	} else if w.reserve(len(text)) {
		w.buf = append(append(append(w.buf, ','), text...), '\r', '\n')
	}
}

// Text writes plain text meant for people, which in RESP2 is a binary string.
func (w *Writer) Text(s string) {
	if !w.RESP3 {
		w.BulkString(s)
		return
	}
	w.header('=', int64(len(s)+len("txt:")))
	w.literal("txt:")
	w.literal(s)
	w.literal("\r\n")
}

// Null writes a missing string.
func (w *Writer) Null() { w.null("$-1\r\n") }

// NullArray writes a missing array.
func (w *Writer) NullArray() { w.null("*-1\r\n") }

func (w *Writer) null(resp2 string) {
	if w.RESP3 {
		w.literal("_\r\n")
	} else {
		w.literal(resp2)
	}
}

// Array begins n elements.
func (w *Writer) Array(n int) { w.header('*', int64(n)) }

// Set begins n unordered elements.
func (w *Writer) Set(n int) { w.header(w.pick('*', '~'), int64(n)) }

// Push begins a message of n elements that answers no request.
func (w *Writer) Push(n int) { w.header(w.pick('*', '>'), int64(n)) }

// Map begins n pairs, which in RESP2 are a flat array.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.header('%', int64(n))
	} else {
		w.header('*', 2*int64(n))
	}
}

// ArrayAt inserts the header of an array at an earlier Len, once its n elements have been written.
func (w *Writer) ArrayAt(at, n int) {
	end := len(w.buf)
	w.Array(n)
	w.moveBack(at, end)
}

// MapAt inserts the header of a map at an earlier Len, once its n pairs have been written.
func (w *Writer) MapAt(at, n int) {
	end := len(w.buf)
	w.Map(n)
	w.moveBack(at, end)
}

// moveBack moves the header written at from to the position at.
func (w *Writer) moveBack(at, from int) {
	var scratch [24]byte
	header := append(scratch[:0], w.buf[from:]...)
	w.buf = slices.Insert(w.buf[:from], at, header...)
}
