package strs

import (
	"bytes"
	"slices"
	"unsafe"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

const (
	pageBytes    = 8 << 10
	sectionPages = 128
	sectionBytes = sectionPages * pageBytes
	// maxBytes bounds a string whatever proto-max-bulk-len allows.
	maxBytes = 1 << 36
)

// opWrite has the fields offset and bytes. The string grows with zeros to reach their end, even if there are none.
const opWrite = effect.FirstValueOp

// paged is a large string that is changed in place. Whatever is missing below
// its length, be it a section, a page or the end of a page, reads as zeros.
type paged struct {
	sections []section
	length   int
	held     int64 // the bytes of the pages and their headers
}

// A section or page that is shared with a clone is copied before it is changed. Clone flags only the sections, and
// ownPage hands the flag down to the pages when it copies one. So a page is private only if neither flag is set.
// A snapshot reads a clone on its own goroutine, and a write to a shared page would change what it saves.
type (
	section struct {
		pages  []page
		shared bool
	}
	page struct {
		data   []byte
		shared bool
	}
)

var zeros [pageBytes]byte

func (p *paged) Kind() command.Kind { return command.KindString }

func (p *paged) Encoding() string { return "raw" }

func (p *paged) Size() int64 {
	return int64(unsafe.Sizeof(*p)) + int64(len(p.sections))*int64(unsafe.Sizeof(section{})) + p.held
}

func (p *paged) Clone() command.Value {
	for i := range p.sections {
		p.sections[i].shared = true
	}
	return &paged{sections: slices.Clone(p.sections), length: p.length, held: p.held}
}

func (p *paged) Plain() plain.Value { return plain.String(text{paged: p}.bytes()) }

func (p *paged) Apply(op effect.Op, r *effect.Reader, _ *settings.Values) error {
	if op != opWrite {
		return effect.ErrMalformed
	}
	offset, data := r.Count(maxBytes), r.Bytes()
	if r.Err() != nil || offset+len(data) > maxBytes {
		return effect.ErrMalformed
	}
	p.write(offset, data)
	return nil
}

// Save leaves out zeros at the ends of pages, so equal strings give equal effects.
func (p *paged) Save(w *effect.Writer) {
	w.Op(opWrite).Count(p.length).Bytes(nil)
	for i, s := range p.sections {
		for j, pg := range s.pages {
			if data := bytes.TrimRight(pg.data, "\x00"); len(data) > 0 {
				w.Op(opWrite).Count(i*sectionBytes + j*pageBytes).Bytes(data)
			}
		}
	}
}

// piece returns the bytes that lie together from offset on: at least one, and perhaps zeros past the length.
func (p *paged) piece(offset int) []byte {
	i, j, within := offset/sectionBytes, offset%sectionBytes/pageBytes, offset%pageBytes
	if i < len(p.sections) && j < len(p.sections[i].pages) {
		if data := p.sections[i].pages[j].data; within < len(data) {
			return data[within:]
		}
	}
	return zeros[within:]
}

func (p *paged) write(offset int, data []byte) {
	p.length = max(p.length, offset+len(data))
	for len(data) > 0 {
		within := offset % pageBytes
		n := copy(p.ownPage(offset, min(within+len(data), pageBytes))[within:], data)
		offset, data = offset+n, data[n:]
	}
}

// ownPage returns the page that holds offset, unshared and at least size long.
func (p *paged) ownPage(offset, size int) []byte {
	i, j := offset/sectionBytes, offset%sectionBytes/pageBytes
	p.sections = extend(p.sections, i+1)
	s := &p.sections[i]
	if s.shared {
		*s = section{pages: slices.Clone(s.pages)}
		for k := range s.pages {
			s.pages[k].shared = true
		}
	}
	p.held += int64(max(j+1-len(s.pages), 0)) * int64(unsafe.Sizeof(page{}))
	s.pages = extend(s.pages, j+1)

	pg := &s.pages[j]
	if room := cap(pg.data); pg.shared || size > room {
		grown := room
		if size > room {
			grown = min(max(size, 2*room), pageBytes)
		}
		*pg = page{data: append(make([]byte, 0, grown), pg.data...)}
		p.held += int64(grown - room)
	}
	pg.data = extend(pg.data, size)
	return pg.data
}

// extend pads s with zero values to at least the given length.
func extend[T any](s []T, length int) []T { return append(s, make([]T, max(length-len(s), 0))...) }
