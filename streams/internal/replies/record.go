package replies

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Record writes a map of named values, and counts them.
type Record struct {
	w        *resp.Writer
	start, n int
}

// NewRecord begins a map.
func NewRecord(w *resp.Writer) *Record { return &Record{w: w, start: w.Len()} }

// Field writes a name, and returns where to write its value.
func (r *Record) Field(name string) *resp.Writer {
	r.n++
	r.w.BulkString(name)
	return r.w
}

// ID writes a named ID.
func (r *Record) ID(name string, id ids.ID) { ID(r.Field(name), id) }

// End completes the map.
func (r *Record) End() { r.w.MapAt(r.start, r.n) }
