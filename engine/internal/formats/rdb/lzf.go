package rdb

import "slices"

// expandLZF decompresses src into the empty dst, and reports whether that gave exactly fullBytes.
//
//	literal = 000LLLLL, L+1 bytes
//	repeat  = LLLDDDDD, [more L, if L is 7], DDDDDDDD    copies L+2 bytes from D+1 back
func expandLZF(dst, src []byte, fullBytes uint64) ([]byte, bool) {
	for len(src) > 0 && uint64(len(dst)) < fullBytes {
		control := int(src[0])
		src = src[1:]
		n := control >> 5
		if n == 0 {
			if control >= len(src) {
				return dst, false
			}
			dst, src = append(dst, src[:control+1]...), src[control+1:]
			continue
		}
		if n == 7 && len(src) > 0 {
			n, src = n+int(src[0]), src[1:]
		}
		if len(src) == 0 {
			return dst, false
		}
		from := len(dst) - (control&0x1F<<8 | int(src[0])) - 1
		if from < 0 {
			return dst, false
		}
		src = src[1:]
		n += 2
		dst = slices.Grow(dst, n)
		for n > 0 { // a repeat may overlap its own output
			step := min(n, len(dst)-from)
			dst = append(dst, dst[from:from+step]...)
			n -= step
		}
	}
	return dst, len(src) == 0 && uint64(len(dst)) == fullBytes
}
