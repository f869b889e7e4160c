package resp

import (
	"bytes"
	"math"
	"strconv"
)

// ParseInt reads an integer in its one canonical spelling: no sign but a minus, no leading zeros, no spaces.
func ParseInt(b []byte) (int64, bool) {
	negative := len(b) > 1 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > 19 {
		return 0, false
	}
	if b[0] == '0' && (negative || len(b) > 1) { // "-0", or a leading zero
		return 0, false
	}
	var n uint64
	for _, c := range b {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n <= math.MaxInt64
}

// ParseDouble reads what C's strtod reads, except NaN and numbers that overflow or underflow.
func ParseDouble(b []byte) (float64, bool) {
	if n, ok := ParseInt(b); ok {
		return float64(n), true
	}
	if bytes.IndexByte(b, '_') >= 0 {
		return 0, false
	}
	text, exponentLetters := string(b), "eE"
	if bytes.ContainsAny(b, "xX") {
		exponentLetters = "pP"
		if !bytes.ContainsAny(b, exponentLetters) {
			text += "p0"
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) {
		return 0, false
	}
	if at := bytes.IndexAny(b, exponentLetters); at >= 0 {
		b = b[:at]
	}
	underflow := f == 0 && len(bytes.Trim(b, "+-0.xX")) > 0
	return f, !underflow
}

// AppendDouble appends the shortest text that reads back as f, laid out as Redis 7.4 does.
func AppendDouble(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == 0 && math.Signbit(f):
		return append(dst, "-0"...)
	case math.Abs(f) <= 1<<62 && f == math.Trunc(f):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	var scratch [32]byte
	scientific := strconv.AppendFloat(scratch[:0], f, 'e', -1, 64)
	mantissa, power, _ := bytes.Cut(scientific, []byte("e"))
	magnitude, _ := ParseInt(bytes.TrimLeft(power[1:], "0"))
	exponent := magnitude
	if power[0] == '-' {
		exponent = -magnitude
	}
	digits := int64(max(len(bytes.TrimPrefix(mantissa, []byte("-")))-1, 1))
	lastDigitPower := exponent - digits + 1
	shortInteger := lastDigitPower >= 0 && magnitude < digits+7
	shortFraction := lastDigitPower < 0 && (lastDigitPower > -7 || magnitude < 4)
	if shortInteger || shortFraction {
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	return strconv.AppendInt(append(append(dst, mantissa...), 'e', power[0]), magnitude, 10)
}
