package link

// Record is a map, which RESP2 gives as names and values in turn. What is missing reads as zero.
type Record map[string]any

// NewRecord reads a reply in either protocol.
func NewRecord(reply any) Record {
	items, _ := reply.([]any)
	pairs, _ := reply.(map[any]any)
	r := make(Record, len(items)/2+len(pairs))
	for key, value := range pairs {
		name, _ := key.(string)
		r[name] = value
	}
	for ; len(items) >= 2; items = items[2:] {
		name, _ := items[0].(string)
		r[name] = items[1]
	}
	return r
}

// Int returns a number.
func (r Record) Int(name string) int64 {
	n, _ := r[name].(int64)
	return n
}

// Text returns a string.
func (r Record) Text(name string) string {
	s, _ := r[name].(string)
	return s
}

// List returns an array.
func (r Record) List(name string) []any {
	items, _ := r[name].([]any)
	return items
}
