package entries

import (
	"errors"
	"slices"

	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// An outline is a log with the same blocks, positions and IDs as another, all in memory, and with blank entries.
// Positions are what effects name entries by, so a log that is filled in from its outline can follow the original's effects.

var errOutline = errors.New("the entries do not fit their outline")

// maxOutlineEnd leaves room for all the entries that could ever follow.
const maxOutlineEnd = maxPosition / 2

func blankFields() [][]byte { return [][]byte{nil, nil} }

// Outline returns the log's outline.
func (l *Log) Outline() (Log, error) {
	blank := blankFields()
	return l.refilled(func(*block, *Entry) ([][]byte, error) { return blank, nil })
}

// Filled returns a log with the shape of the outline l, and the fields of source, which must have the same live IDs.
// The outline is not trusted.
func (l *Log) Filled(source *Log) (Log, error) {
	if l.Len() != source.Len() || l.end > maxOutlineEnd {
		return Log{}, errOutline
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
		if !cursor.Next() || cursor.Entry().ID != e.ID {
			return nil, errOutline
		}
		lastLive = e.ID
		fields = cursor.Entry().AppendFields(fields[:0])
		return fields, nil
	})
	if err != nil {
		return Log{}, err
	}
	// The next entry is encoded as a difference from the tail's last ID.
	if filled.tail.count > 0 && filled.tail.lastID.Less(last) || filled.growing() && filled.tail.lastID != last {
		return Log{}, errOutline
	}
	return filled, nil
}

// refilled returns a log of the same shape, in which each entry, deleted or not, has the fields that it is given.
func (l *Log) refilled(fieldsOf func(*block, *Entry) ([][]byte, error)) (Log, error) {
	result := Log{end: l.end, tail: l.tail}
	var scratch []byte
	var run int64
	for at := (place{}); l.holds(at); at = l.after(at) {
		old := l.at(at)
		data, err := l.bytesOf(at, forwards, run)
		if err != nil {
			return Log{}, err
		}
		run += int64(len(data))
		var previous ids.ID
		var payload int64
		scratch = scratch[:0]
		for s := newScanner(data, old.start); s.next(); previous = s.ID {
			fields, err := fieldsOf(old, &s.Entry)
			if err != nil {
				return Log{}, err
			}
			scratch = appendEntry(scratch, previous, s.ID, fields)
			payload += Payload(fields)
		}
		if old.count > 1 && payload > maxBlockBytes {
			return Log{}, errOutline
		}
		b := block{first: old.first, start: old.start, live: old.live, payload: uint32(payload), count: old.count, lead: old.lead, head: old.head}
		result.push(b, slices.Clone(scratch))
	}
	return result, nil
}
