package rdb

import (
	"encoding/binary"
	"fmt"
	"io"
	"strconv"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

// Writer writes a file that Redis 7.0 and later, and Valkey, load.
type Writer struct {
	e  encoder
	db int
}

// NewWriter begins a file that was made at the given Unix millisecond.
func NewWriter(dst io.Writer, now int64) *Writer {
	w := &Writer{e: encoder{dst: dst}, db: -1}
	w.e.buf = append(fmt.Appendf(nil, "%s%04d", Magic, redis7Version), opAux)
	w.e.string([]byte("ctime"))
	w.e.string(strconv.AppendInt(nil, now/1000, 10))
	return w
}

// Write adds a key. It walks the value more than once.
func (w *Writer) Write(key Key, v plain.Value) error {
	e := &w.e
	e.readerSpecific = false
	if key.DB != w.db {
		w.db = key.DB
		e.buf = append(e.buf, opSelect)
		e.length(uint64(key.DB))
	}
	if key.ExpiresAt != 0 {
		e.buf = append(e.buf, opExpiryMillis)
		e.fixed(uint64(key.ExpiresAt))
	}
	e.buf = append(e.buf, typeOf(v))
	e.string(key.Name)
	e.value(v)
	return e.err
}

// DependsOnReader reports whether the last value is a stream with a field or value of 16,378, 2,097,146 or 268,435,450 bytes.
// Redis 8.8 and Valkey 9 lay those out otherwise than Redis 7, and no bytes suit both.
func (w *Writer) DependsOnReader() bool { return w.e.readerSpecific }

// UseLaterListpacks lays such values out as Redis 8.8 and Valkey 9 do, and not as Redis 7 does.
func (w *Writer) UseLaterListpacks() { w.e.shortBackSizes = true }

// Finish ends the file, and writes out all that is buffered.
func (w *Writer) Finish() error {
	e := &w.e
	e.buf = append(e.buf, opEnd)
	e.buf = binary.LittleEndian.AppendUint64(e.buf, checksum(e.sum, e.buf))
	e.flush()
	return e.err
}
