package entries

import "github.com/millrace-mq/millrace/internal/formats/effect"

// WriteFields adds fields and values to an effect, after their count.
func WriteFields(w *effect.Writer, fields [][]byte) {
	w.Count(len(fields))
	for _, f := range fields {
		w.Bytes(f)
	}
}

// ReadFields appends what WriteFields wrote to scratch. It returns nil unless they could be an entry's.
func ReadFields(r *effect.Reader, scratch [][]byte) [][]byte {
	for range r.Items() {
		scratch = append(scratch, r.Bytes())
	}
	if r.Err() != nil || len(scratch) == 0 || len(scratch)%2 == 1 {
		return nil
	}
	return scratch
}
