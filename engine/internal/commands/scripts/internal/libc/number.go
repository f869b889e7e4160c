// Package libc reads, prints and converts numbers as the C library under Redis's Lua does.
package libc

import (
	"math"
	"strconv"
	"strings"
)

// Digits is how many significant digits Lua prints.
const Digits = 14

// Truncate converts as C does on x86-64, where whatever is out of range becomes the lowest integer.
func Truncate(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// TruncateUnsigned is Truncate to an unsigned integer. Negative numbers wrap around.
func TruncateUnsigned(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(Truncate(f-(1<<63))) ^ 1<<63
	}
	return uint64(Truncate(f))
}

// AppendNumber appends f as C's %g does, with that many significant digits.
func AppendNumber(dst []byte, f float64, digits int) []byte {
	switch n := Truncate(f); {
	case float64(n) == f && n != 0 && digits >= Digits && math.Abs(f) < 1e14:
		return strconv.AppendInt(dst, n, 10)
	case !math.IsNaN(f) && !math.IsInf(f, 0):
		return strconv.AppendFloat(dst, f, 'g', digits, 64)
	case math.Signbit(f):
		dst = append(dst, '-')
	}
	if math.IsNaN(f) {
		return append(dst, "nan"...)
	}
	return append(dst, "inf"...)
}

// ParseNumber returns the number that all of s spells, spaces around it aside.
func ParseNumber(s string) (float64, bool) {
	s = TrimSpace(UpToZero(s))
	f, length := ScanNumber(s)
	return f, length > 0 && length == len(s)
}

// UpToZero returns as much of s as C would see.
func UpToZero(s string) string {
	if end := strings.IndexByte(s, 0); end >= 0 {
		return s[:end]
	}
	return s
}

// IsSpace is C's isspace.
func IsSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// IsDigit is C's isdigit.
func IsDigit(c byte) bool { return c-'0' <= 9 }

// IsLetter is C's isalpha.
func IsLetter(c byte) bool { return (c|0x20)-'a' < 26 }

// TrimSpace removes what IsSpace accepts from both ends.
func TrimSpace(s string) string {
	for s != "" && IsSpace(s[0]) {
		s = s[1:]
	}
	for s != "" && IsSpace(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

// ScanNumber reads the number that s begins with, as C's strtod does. Its length is 0 if there is none.
func ScanNumber(s string) (f float64, length int) {
	sign, start := 1.0, skipSign(s, 0)
	if start > 0 && s[0] == '-' {
		sign = -1
	}
	f, length = scanUnsigned(s[start:])
	if length == 0 {
		return 0, 0
	}
	return math.Copysign(f, sign), start + length
}

func scanUnsigned(s string) (float64, int) {
	if hasFoldedPrefix(s, "0x") {
		if mantissa := skipMantissa(s, 2, true); mantissa > 2 {
			end := skipExponent(s, mantissa, 'p')
			if end == mantissa {
				return parseFloat(s[:end] + "p0"), end
			}
			return parseFloat(s[:end]), end
		}
	}
	if mantissa := skipMantissa(s, 0, false); mantissa > 0 {
		end := skipExponent(s, mantissa, 'e')
		return parseFloat(s[:end]), end
	}
	for _, word := range [...]string{"infinity", "inf", "nan"} {
		if hasFoldedPrefix(s, word) {
			return parseFloat(word), len(word)
		}
	}
	return 0, 0
}

// parseFloat is given only well-formed numbers. One out of range reads as infinity, as in C.
func parseFloat(s string) float64 {
	f, _ := strconv.ParseFloat(s, 64)
	return f
}

func hasFoldedPrefix(s, prefix string) bool {
	return len(s) >= len(prefix) && s[0]|0x20 == prefix[0] && strings.EqualFold(s[:len(prefix)], prefix)
}

func skipSign(s string, at int) int {
	if at < len(s) && (s[at] == '-' || s[at] == '+') {
		at++
	}
	return at
}

func skipDigits(s string, at int, hex bool) int {
	for at < len(s) && (IsDigit(s[at]) || hex && (s[at]|0x20)-'a' < 6) {
		at++
	}
	return at
}

func skipMantissa(s string, start int, hex bool) int {
	end := skipDigits(s, start, hex)
	if end < len(s) && s[end] == '.' {
		if after := skipDigits(s, end+1, hex); after > start+1 {
			return after
		}
	}
	return end
}

func skipExponent(s string, at int, letter byte) int {
	if at < len(s) && s[at]|0x20 == letter {
		digits := skipSign(s, at+1)
		if end := skipDigits(s, digits, false); end > digits {
			return end
		}
	}
	return at
}
