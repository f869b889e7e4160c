// Package strs is the string type and its commands, the bit commands included.
//
// A string has one of two forms. Usually it is flat: it lies next to its key, and every change replaces it whole.
// A long one becomes paged when part of it is changed. From then on, a change logs only the bytes that it writes,
// and copies at most the pages that they fall in.
package strs

import (
	"strconv"
	"sync"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// rewriteBytes is the longest string that stays flat when part of it changes.
const rewriteBytes = 256

// scratches are for building flat strings. A buffer on the stack would escape through command.Keys.
var scratches = sync.Pool{New: func() any { return new([rewriteBytes]byte) }}

// text is a key's string in either form, valid until the key is written. The zero value is a missing key.
type text struct {
	flat   []byte
	paged  *paged
	exists bool
}

func lookup(c *command.Call, key []byte) (text, error) {
	switch v := c.Keys.Get(key).(type) {
	case nil:
		return text{}, nil
	case *paged:
		return text{paged: v, exists: true}, nil
	case command.Flat:
		return text{flat: v.Bytes(), exists: true}, nil
	}
	return text{}, command.ErrWrongType
}

func (t text) len() int {
	if t.paged != nil {
		return t.paged.length
	}
	return len(t.flat)
}

// piece returns the first bytes of [from, to) that lie together in memory, at least one. The range must be within the string.
func (t text) piece(from, to int) []byte {
	if t.paged == nil {
		return t.flat[from:to]
	}
	piece := t.paged.piece(from)
	return piece[:min(len(piece), to-from)]
}

// read fills dst from offset on, with zeros past the end of the string.
func (t text) read(dst []byte, offset int) {
	for end := t.len(); len(dst) > 0 && offset < end; {
		n := copy(dst, t.piece(offset, end))
		dst, offset = dst[n:], offset+n
	}
	clear(dst)
}

func (t text) byteAt(offset int) byte {
	if offset >= t.len() {
		return 0
	}
	return t.piece(offset, offset+1)[0]
}

// bytes returns the whole string, which must not be changed.
func (t text) bytes() []byte {
	if t.paged == nil {
		return t.flat
	}
	whole := make([]byte, t.len())
	t.read(whole, 0)
	return whole
}

func (t text) reply(w *resp.Writer) {
	if t.exists {
		t.replySpan(w, 0, t.len())
	} else {
		w.Null()
	}
}

func (t text) replySpan(w *resp.Writer, from, to int) {
	if t.paged == nil {
		w.Bulk(t.flat[from:to])
		return
	}
	var header [24]byte
	w.Raw(append(strconv.AppendInt(append(header[:0], '$'), int64(to-from), 10), '\r', '\n'))
	for from < to && !w.Overflowed() {
		piece := t.piece(from, to)
		w.Raw(piece)
		from += len(piece)
	}
	w.Raw([]byte("\r\n"))
}

// write puts data at offset in t, the key's string, padding it with zeros to get
// there and keeping its expiry. It returns the string as it then is.
func (t text) write(c *command.Call, key []byte, offset int, data []byte) text {
	if t.paged == nil {
		expiresAt := c.Keys.ExpiresAt(key)
		if length := max(t.len(), offset+len(data)); length <= rewriteBytes {
			scratch := scratches.Get().(*[rewriteBytes]byte)
			t.read(scratch[:length], 0)
			copy(scratch[offset:], data)
			c.Keys.PutBytes(key, scratch[:length], expiresAt)
			scratches.Put(scratch)
			t, _ = lookup(c, key)
			return t
		}
		p := new(paged)
		p.write(0, t.flat)
		c.Keys.Put(key, p)
		if expiresAt != 0 {
			c.Keys.SetExpiresAt(key, expiresAt)
		}
		t = text{paged: p, exists: true}
	}
	c.Keys.Change(key).Op(opWrite).Count(offset).Bytes(data)
	t.paged.write(offset, data)
	return t
}

// lengthLimit returns the most bytes that a string may grow to.
func lengthLimit(c *command.Call) int64 { return min(c.Settings.ProtoMaxBulkLen, maxBytes) }
