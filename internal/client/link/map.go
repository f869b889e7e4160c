package link

// Map is a reply that is a map, which RESP2 gives as names and values in turn. What is missing reads as zero.
type Map map[string]any

// ParseMap reads a reply in either protocol.
func ParseMap(reply any) Map {
	items, _ := reply.([]any)
	pairs, _ := reply.(map[any]any)
	m := make(Map, len(items)/2+len(pairs))
	for key, value := range pairs {
		name, _ := key.(string)
		m[name] = value
	}
	for ; len(items) >= 2; items = items[2:] {
		name, _ := items[0].(string)
		m[name] = items[1]
	}
	return m
}

// Int returns a number.
func (m Map) Int(name string) int64 {
	n, _ := m[name].(int64)
	return n
}

// Text returns a string.
func (m Map) Text(name string) string {
	s, _ := m[name].(string)
	return s
}

// List returns an array.
func (m Map) List(name string) []any {
	items, _ := m[name].([]any)
	return items
}
