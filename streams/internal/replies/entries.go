// Package replies writes stream entries and IDs in the Redis protocol.
package replies

import (
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// ID writes an ID.
func ID(w *resp.Writer, id ids.ID) {
	var text [ids.MaxTextBytes]byte
	w.Bulk(id.Append(text[:0]))
}

// IDs writes an array of IDs.
func IDs(w *resp.Writer, list []ids.ID) {
	w.Array(len(list))
	for _, id := range list {
		ID(w, id)
	}
}

// Entry writes an entry's ID and its fields.
func Entry(w *resp.Writer, e *entries.Entry) {
	w.Array(2)
	entryBody(w, e)
}

func entryBody(w *resp.Writer, e *entries.Entry) {
	ID(w, e.ID)
	w.Array(2 * e.Pairs())
	for name, value := range e.All() {
		w.Bulk(name)
		w.Bulk(value)
	}
}

// Range writes an array of up to count entries from low to high inclusive.
func Range(w *resp.Writer, list *entries.List, low, high ids.ID, count int) error {
	at, n := w.Len(), 0
	cursor := list.Between(low, high)
	for ; n < count && !w.Overflowed(); n++ {
		more := cursor.Next()
		if !more || high.Less(cursor.Entry().ID) {
			break
		}
		Entry(w, cursor.Entry())
	}
	w.ArrayAt(at, n)
	return cursor.Err()
}

// ReverseRange is Range from high to low.
func ReverseRange(w *resp.Writer, list *entries.List, low, high ids.ID, count int) error {
	at, n := w.Len(), 0
	err := list.Descend(high, low, func(e entries.Entry) bool {
		Entry(w, &e)
		n++
		return n < count && !w.Overflowed()
	})
	w.ArrayAt(at, n)
	return err
}
