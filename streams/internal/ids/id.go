// Package ids defines entry IDs: their order, their text and their form in effects.
package ids

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"strconv"

	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// MaxTextBytes is the length of the longest ID's text.
const MaxTextBytes = 41

// ID names an entry within its stream.
type ID struct{ Ms, Seq uint64 }

// Max returns the greatest ID.
func Max() ID { return ID{math.MaxUint64, math.MaxUint64} }

// IsZero reports whether the ID is 0-0, which no entry has.
func (id ID) IsZero() bool { return id == ID{} }

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool { return id.Ms < other.Ms || id.Ms == other.Ms && id.Seq < other.Seq }

// Compare orders IDs, for sorting.
func Compare(a, b ID) int { return cmp.Or(cmp.Compare(a.Ms, b.Ms), cmp.Compare(a.Seq, b.Seq)) }

// Next returns the following ID, and false if there is none.
func (id ID) Next() (ID, bool) {
	if id.Seq < math.MaxUint64 {
		return ID{id.Ms, id.Seq + 1}, true
	}
	return ID{id.Ms + 1, 0}, id.Ms < math.MaxUint64
}

// Previous returns the preceding ID, and false if there is none.
func (id ID) Previous() (ID, bool) {
	if id.Seq > 0 {
		return ID{id.Ms, id.Seq - 1}, true
	}
	return ID{id.Ms - 1, math.MaxUint64}, id.Ms > 0
}

// Append appends the ID's text.
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

func (id ID) String() string { return string(id.Append(nil)) }

// Parse reads "ms-seq", or "ms" alone, which gets missingSeq.
func Parse(text []byte, missingSeq uint64) (ID, bool) {
	const maxBytes = 127
	if len(text) > maxBytes {
		return ID{}, false
	}
	dash := bytes.IndexByte(text, '-')
	if dash < 0 {
		ms, ok := parsePart(text)
		return ID{ms, missingSeq}, ok
	}
	ms, msOK := parsePart(text[:dash])
	seq, seqOK := parsePart(text[dash+1:])
	return ID{ms, seq}, msOK && seqOK
}

// parsePart allows the leading spaces, plus sign and zeros that Redis does.
func parsePart(text []byte) (uint64, bool) {
	for len(text) > 0 && (text[0] == ' ' || '\t' <= text[0] && text[0] <= '\r') {
		text = text[1:]
	}
	if len(text) > 0 && text[0] == '+' {
		text = text[1:]
	}
	var n uint64
	for _, c := range text {
		digit := uint64(c - '0')
		if digit > 9 || n > math.MaxUint64/10 || n*10+digit < digit {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(text) > 0
}

// Write adds the ID to an effect, as two unsigned fields.
func (id ID) Write(w *effect.Writer) *effect.Writer { return w.Uint(id.Ms).Uint(id.Seq) }

// Read reads what Write wrote.
func Read(r *effect.Reader) ID { return ID{r.Uint(), r.Uint()} }

// WriteAfter adds the ID as two signed differences from previous. Neighbours take two bytes.
func (id ID) WriteAfter(w *effect.Writer, previous ID) *effect.Writer {
	return w.Int(int64(id.Ms - previous.Ms)).Int(int64(id.Seq - previous.Seq))
}

// ReadAfter reads what WriteAfter wrote.
func ReadAfter(r *effect.Reader, previous ID) ID {
	return ID{previous.Ms + uint64(r.Int()), previous.Seq + uint64(r.Int())}
}

// WriteList adds a count, and then each ID after the one before it.
func WriteList(w *effect.Writer, list []ID) {
	w.Count(len(list))
	var previous ID
	for _, id := range list {
		id.WriteAfter(w, previous)
		previous = id
	}
}

// ReadList reads what WriteList wrote.
func ReadList(r *effect.Reader) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		var id ID
		for range r.Items() {
			id = ReadAfter(r, id)
			if !yield(id) {
				return
			}
		}
	}
}
