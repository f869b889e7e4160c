package codec

import "slices"

// appendInteger appends the low width bytes of n, with zeros beyond the eighth.
func appendInteger(dst []byte, n uint64, width int, bigEndian bool) []byte {
	for i := range width {
		dst = append(dst, byte(n>>(8*i)))
	}
	if bigEndian {
		slices.Reverse(dst[len(dst)-width:])
	}
	return dst
}

// readInteger returns the low eight bytes of the integer that is all of s.
func readInteger(s string, bigEndian bool) (n uint64) {
	for i := range len(s) {
		if !bigEndian {
			i = len(s) - 1 - i
		}
		n = n<<8 | uint64(s[i])
	}
	return n
}

func extendSign(n uint64, width int) int64 {
	unused := 64 - 8*min(width, 8)
	return int64(n<<unused) >> unused
}
