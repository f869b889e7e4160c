package members

import "slices"

// Exclusion returns a function that reports whether any of the others has a name. It is for SDIFF and ZDIFF, which
// will call it lookups times. Where it is less work, the others are first merged into one set, so that
// a long list of small collections does not multiply the time.
func Exclusion[V Collection](lookups int, others []V, names func(V, func([]byte) bool)) func(name []byte) bool {
	total := 0
	for _, v := range others {
		total += v.Len()
	}
	if len(others) < 2 || lookups <= total/len(others) {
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
