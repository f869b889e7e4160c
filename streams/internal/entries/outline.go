package entries

import (
	"errors"
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// An outline is a list with the same blocks, positions and IDs as another, all in memory, and with blank entries.
// Positions are what effects name entries by, so a list that is filled in from its outline can follow the original's effects.

var errOutline = errors.New("the entries do not fit their outline")

// maxOutlineEnd leaves room for all the entries that could ever follow.
const maxOutlineEnd = maxPosition / 2

func blankFields() [][]byte { return [][]byte{nil, nil} }

// Outline returns the list's outline.
func (l *List) Outline() (List, error) {
	blank := blankFields()
	return l.refilled(func(*block, *Entry) ([][]byte, error) { return blank, nil })
}

// Filled returns a list with the shape of the outline l, and the fields of source, which must have the same live IDs.
// The outline is not trusted.
func (l *List) Filled(source *List) (List, error) {
	if l.Len() != source.Len() || l.end > maxOutlineEnd {
		return List{}, errOutline
	}
	cursor, blank := source.From(source.Start()), blankFields()
	var fields [][]byte
	var lastLive, last ids.ID
	filled, err := l.refilled(func(b *block, e *Entry) ([][]byte, error) {
		if !lastLive.Less(e.ID) {
			return nil, errOutline
		}
		last = e.ID
		if !b.isLive(e.Position) {
			return blank, nil
		}
		more := cursor.Next()
		if !more || cursor.Entry().ID != e.ID {
			return nil, errOutline
		}
		lastLive = e.ID
		fields = cursor.Entry().AppendFields(fields[:0])
		return fields, nil
	})
	if err != nil {
		return List{}, err
	}
	// The next entry is encoded as a difference from the tail's last ID.
	tailTooLow := filled.tail.count > 0 && filled.tail.lastID.Less(last)
	tailElsewhere := filled.growing() && filled.tail.lastID != last
	if tailTooLow || tailElsewhere {
		return List{}, errOutline
	}
	return filled, nil
}

// refilled returns a list of the same shape, in which each entry, deleted or not, has the fields that it is given.
func (l *List) refilled(fieldsOf func(*block, *Entry) ([][]byte, error)) (List, error) {
	result := List{end: l.end, tail: l.tail}
	var scratch []byte
	var bytesRead int64
	for at := (place{}); l.holds(at); at = l.after(at) {
		old := l.at(at)
		data, err := l.bytesOf(at, forwards, bytesRead)
		if err != nil {
			return List{}, err
		}
		bytesRead += int64(len(data))
		var previous ids.ID
		var payload int64
		scratch = scratch[:0]
		for s := newScanner(data, old.start); s.next(); previous = s.ID {
			fields, err := fieldsOf(old, &s.Entry)
			if err != nil {
				return List{}, err
			}
			scratch = appendEntry(scratch, previous, s.ID, fields)
			payload += Payload(fields)
		}
		if old.count > 1 && payload > maxBlockBytes {
			return List{}, errOutline
		}
		b := block{first: old.first, start: old.start, live: old.live, payload: uint32(payload), count: old.count, lead: old.lead, head: old.head}
		result.push(b, slices.Clone(scratch))
	}
	return result, nil
}
