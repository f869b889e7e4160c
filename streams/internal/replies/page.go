package replies

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Limits bound a Page. All are positive.
type Limits struct {
	PerStream int // entries from each stream
	Entries   int // from all of them
	Bytes     int // of the reply; the first entry is sent whatever its size
}

// Page is the reply to XREAD or XREADGROUP: entries from one stream after another, within limits.
type Page struct {
	w      *resp.Writer
	limits Limits

	start            int  // where the page begins in the reply
	streams, entries int  // how many it holds
	sizeReached      bool // An entry did not fit in Limits.Bytes.

	// Of the stream that is open: where it begins, where its entries do, and how many it has.
	streamStart, listStart, listed int
}

// NewPage begins a page.
func NewPage(w *resp.Writer, limits Limits) Page { return Page{w: w, limits: limits, start: w.Len()} }

// Open begins a stream's entries.
func (p *Page) Open(key []byte) {
	p.streamStart = p.w.Len()
	p.listed = 0
	if !p.w.RESP3 {
		p.w.Array(2)
	}
	p.w.Bulk(key)
	p.listStart = p.w.Len()
}

// Close ends a stream's entries. A stream that gave none is left out, unless it must be shown.
func (p *Page) Close(showEmpty bool) {
	if p.listed == 0 && !showEmpty {
		p.w.Truncate(p.streamStart)
		return
	}
	p.w.ArrayAt(p.listStart, p.listed)
	p.streams++
}

// Full reports whether the page takes no more from any stream.
func (p *Page) Full() bool { return p.sizeReached || p.entries >= p.limits.Entries || p.w.Overflowed() }

// Wants reports whether the page takes more from the open stream.
func (p *Page) Wants() bool { return p.listed < p.limits.PerStream && !p.Full() }

// Entries returns how many entries the page holds.
func (p *Page) Entries() int { return p.entries }

// Add writes an entry, and reports whether it fitted.
func (p *Page) Add(e *entries.Entry) bool {
	at := p.w.Len()
	Entry(p.w, e)
	return p.keep(at)
}

// AddWith is Add with numbers after the entry's fields.
func (p *Page) AddWith(e *entries.Entry, numbers ...int64) bool {
	at := p.w.Len()
	p.w.Array(2 + len(numbers))
	entryBody(p.w, e)
	for _, number := range numbers {
		p.w.Int64(number)
	}
	return p.keep(at)
}

// AddDeleted is Add for a pending entry that the stream no longer has.
func (p *Page) AddDeleted(id ids.ID) bool {
	at := p.w.Len()
	p.w.Array(2)
	ID(p.w, id)
	p.w.NullArray()
	return p.keep(at)
}

// keep counts the entry that has just been written from that offset, or takes it back if the page is now too large.
func (p *Page) keep(at int) bool {
	if p.entries > 0 && p.w.Len()-p.start > p.limits.Bytes {
		p.w.Truncate(at)
		p.sizeReached = true
		return false
	}
	p.entries++
	p.listed++
	return true
}

// Finish completes the reply, or reports that there is nothing in it.
func (p *Page) Finish() bool {
	switch {
	case p.streams == 0:
		return false
	case p.w.RESP3:
		p.w.MapAt(p.start, p.streams)
	default:
		p.w.ArrayAt(p.start, p.streams)
	}
	return true
}
