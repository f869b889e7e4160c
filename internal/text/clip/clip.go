// Package clip shortens users' text without splitting a UTF-8 character, which many clients would refuse to decode.
package clip

import "unicode/utf8"

type text interface{ ~string | ~[]byte }

// Head returns the longest start of s that fits in limit bytes.
func Head[T text](s T, limit int) T {
	if len(s) <= limit {
		return s
	}
	start, _ := characterAround(s, limit)
	return s[:start]
}

// Tail returns the longest end of s that fits in limit bytes.
func Tail[T text](s T, limit int) T {
	if len(s) <= limit {
		return s
	}
	_, end := characterAround(s, len(s)-limit)
	return s[end:]
}

// characterAround returns the bounds of the character that a cut at an offset would split.
// If there is none, as in binary data, both are the offset.
func characterAround[T text](s T, offset int) (start, end int) {
	for start := offset - 1; start >= 0 && start > offset-utf8.UTFMax; start-- {
		_, size := utf8.DecodeRuneInString(string(s[start:min(len(s), start+utf8.UTFMax)]))
		if start+size > offset {
			return start, start + size
		}
	}
	return offset, offset
}
