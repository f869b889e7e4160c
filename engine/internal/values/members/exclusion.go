package members

import "slices"

// Exclusion returns a test of whether any of the collections has a name, for a
// difference that will ask so many times. It merges the collections first where
// that is less work than asking each, so that many small ones do not multiply the time.
func Exclusion[V Collection](asks int, others []V, names func(V, func([]byte) bool)) func(name []byte) bool {
	total := 0
	for _, v := range others {
		total += v.Len()
	}
	if len(others) < 2 || asks <= total/len(others) {
		return func(name []byte) bool {
			return slices.ContainsFunc(others, func(v V) bool { return v.Has(name) })
		}
	}
	merged := map[string]bool{}
	for _, v := range others {
		names(v, func(name []byte) bool {
			merged[string(name)] = true
			return true
		})
	}
	return func(name []byte) bool { return merged[string(name)] }
}
