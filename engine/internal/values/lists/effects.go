package lists

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

const (
	opPush   = effect.FirstValueOp + iota // side, count, element*
	opDrop                                // side, count
	opSet                                 // index, element
	opInsert                              // index, element
	opRemove                              // side, distance, count: that many copies of the element there, going inwards
)

// savedEffectBytes is about how many bytes of elements Save puts in one effect.
const savedEffectBytes = 32 << 10

func readSide(r *effect.Reader) side { return side(r.Count(int(right))) }

// Apply implements command.Value.
func (l *List) Apply(op effect.Op, r *effect.Reader, _ *settings.Values) error {
	switch op {
	case opPush:
		at := readSide(r)
		for range r.Items() {
			if element := r.Bytes(); r.Err() == nil {
				l.push(at, element)
			}
		}
	case opDrop:
		if from, count := readSide(r), r.Count(l.Len()); r.Err() == nil {
			l.drop(from, count)
		}
	case opSet:
		if index, element := r.Count(l.Len()-1), r.Bytes(); r.Err() == nil {
			l.set(index, element)
		}
	case opInsert:
		if index, element := r.Count(l.Len()), r.Bytes(); r.Err() == nil {
			l.insert(index, element)
		}
	case opRemove:
		from, distance, count := readSide(r), r.Count(l.Len()-1), r.Count(l.Len())
		if err := r.Err(); err != nil {
			return err
		}
		element := bytes.Clone(l.peek(from, distance))
		if removed := l.removeEqual(from, distance, element, count); removed != count {
			return effect.ErrMalformed
		}
	default:
		return effect.ErrMalformed
	}
	return r.Err()
}

// Save implements command.Value. Equal lists give equal effects, however they are chunked.
func (l *List) Save(w *effect.Writer) {
	cursor := l.cursor(left, 0)
	for cursor.passed < l.Len() {
		ahead := cursor
		for size := 0; size < savedEffectBytes && ahead.passed < l.Len(); {
			size += 1 + len(ahead.next())
		}
		w.Op(opPush).Count(int(right)).Count(ahead.passed - cursor.passed)
		for cursor.passed < ahead.passed {
			w.Bytes(cursor.next())
		}
	}
}
