package replies

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// Map writes a map of named values, and counts them.
type Map struct {
	w        *resp.Writer
	start, n int
}

// NewMap begins a map.
func NewMap(w *resp.Writer) *Map { return &Map{w: w, start: w.Len()} }

// Field writes a name, and returns where to write its value.
func (m *Map) Field(name string) *resp.Writer {
	m.n++
	m.w.BulkString(name)
	return m.w
}

// ID writes a named ID.
func (m *Map) ID(name string, id ids.ID) { ID(m.Field(name), id) }

// End completes the map.
func (m *Map) End() { m.w.MapAt(m.start, m.n) }
