// Package glob matches the patterns of KEYS, SCAN, PSUBSCRIBE, CONFIG GET and ACLs.
package glob

// Match reports whether all of text matches pattern, in which * is any run of
// bytes, ? is one byte, [a-c] and [^a-c] are classes, and \ escapes.
// Time is at most the product of the two lengths.
func Match[P, T ~string | ~[]byte](pattern P, text T) bool {
	p, t := 0, 0
	starAt, starText := -1, 0
	for t < len(text) {
		if p < len(pattern) && pattern[p] == '*' {
			p++
			if p == len(pattern) {
				return true
			}
			starAt, starText = p, t
			continue
		}
		if p < len(pattern) {
			if next, ok := matchByte(pattern, p, text[t]); ok {
				p, t = next, t+1
				continue
			}
		}
		if starAt < 0 {
			return false
		}
		// Only the latest star needs another try: it can absorb whatever an earlier one could.
		starText++
		p, t = starAt, starText
	}
	for p < len(pattern) && pattern[p] == '*' {
		p++
	}
	return p == len(pattern)
}

func matchByte[P ~string | ~[]byte](pattern P, p int, c byte) (next int, ok bool) {
	switch {
	case pattern[p] == '?':
		return p + 1, true
	case pattern[p] == '[':
		return matchClass(pattern, p+1, c)
	case pattern[p] == '\\' && p+1 < len(pattern):
		p++
	}
	return p + 1, pattern[p] == c
}

// matchClass lets a class that is never closed run to the end of the pattern, as Redis does.
func matchClass[P ~string | ~[]byte](pattern P, p int, c byte) (next int, ok bool) {
	negated := p < len(pattern) && pattern[p] == '^'
	if negated {
		p++
	}
	for ; p < len(pattern) && pattern[p] != ']'; p++ {
		low, high := pattern[p], pattern[p]
		switch {
		case low == '\\' && p+1 < len(pattern):
			p++
			low, high = pattern[p], pattern[p]
		case p+2 < len(pattern) && pattern[p+1] == '-':
			p += 2
			low, high = min(low, pattern[p]), max(low, pattern[p])
		}
		ok = ok || low <= c && c <= high
	}
	return min(p+1, len(pattern)), ok != negated
}
