// Package longdouble computes as C's long double does on x86-64, with a 64-bit
// significand, so that INCRBYFLOAT and HINCRBYFLOAT give Redis's digits on every machine.
package longdouble

import (
	"bytes"
	"math/big"
	"strconv"
	"strings"
)

const (
	significandBits = 64
	// These are exponents as big.Float gives them, for a mantissa in [0.5, 1).
	maxExponent = 16384
	minExponent = -16445

	printedDecimals = 17
)

// MaxTextBytes is the length of the longest text that Parse accepts.
const MaxTextBytes = 5*1024 - 1

// Number is an immutable long double, and never NaN. The zero value is 0.
type Number struct{ f *big.Float }

func newFloat() *big.Float { return new(big.Float).SetPrec(significandBits) }

func (n Number) float() *big.Float {
	if n.f == nil {
		return newFloat()
	}
	return n.f
}

// IsInf reports whether n is infinite.
func (n Number) IsInf() bool { return n.f != nil && n.f.IsInf() }

// Parse reads what strtold reads, except leading space, NaN and numbers that overflow or underflow.
func Parse(b []byte) (Number, bool) {
	if len(b) > MaxTextBytes {
		return Number{}, false
	}
	text, negative := strings.CutPrefix(string(b), "-")
	if !negative {
		text = strings.TrimPrefix(text, "+")
	}
	if strings.ContainsFunc(text, func(r rune) bool { return r > 'z' }) {
		return Number{}, false // some letters outside ASCII have a lower case inside it
	}
	text = strings.ToLower(text)
	if text == "inf" || text == "infinity" {
		return Number{newFloat().SetInf(negative)}, true
	}
	f, ok := parseMagnitude(text)
	if !ok {
		return Number{}, false
	}
	if negative {
		f.Neg(f)
	}
	return Number{f}, true
}

// parseMagnitude divides or multiplies two exact integers, so that it rounds only once.
func parseMagnitude(text string) (*big.Float, bool) {
	digitBase, powerBase, powersPerDigit, exponentLetter := 10, int64(10), 1, "e"
	text, hex := strings.CutPrefix(text, "0x")
	if hex {
		digitBase, powerBase, powersPerDigit, exponentLetter = 16, 2, 4, "p"
	}
	mantissa, exponent, hasExponent := strings.Cut(text, exponentLetter)
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits, ok := new(big.Int).SetString("+"+whole+fraction, digitBase)
	if !ok {
		return nil, false
	}
	power := 0
	if hasExponent {
		power, ok = parseExponent(exponent)
		if !ok {
			return nil, false
		}
	}
	if digits.Sign() == 0 {
		return newFloat(), true
	}
	power -= powersPerDigit * len(fraction)
	distance := max(power, -power)
	if distance > maxExponent+powersPerDigit*(MaxTextBytes+1) {
		return nil, false // no run of digits can bring it back into range
	}
	scale := new(big.Float).SetInt(new(big.Int).Exp(big.NewInt(powerBase), big.NewInt(int64(distance)), nil))
	f := newFloat()
	if power < 0 {
		f.Quo(new(big.Float).SetInt(digits), scale)
	} else {
		f.Mul(new(big.Float).SetInt(digits), scale)
	}
	binaryExponent := f.MantExp(nil)
	return f, minExponent <= binaryExponent && binaryExponent <= maxExponent
}

// parseExponent clamps a huge exponent instead of refusing it, since zero with any exponent is a valid number.
func parseExponent(text string) (int, bool) {
	digits := strings.TrimLeft(text, "+-")
	if digits == "" || len(text)-len(digits) > 1 || strings.Trim(digits, "0123456789") != "" {
		return 0, false
	}
	n, _ := strconv.ParseInt(text, 10, 24)
	return int(n), true
}

// Add returns a+b, or false if that is NaN or infinite.
func Add(a, b Number) (Number, bool) {
	if a.IsInf() || b.IsInf() {
		return Number{}, false
	}
	sum := newFloat().Add(a.float(), b.float())
	if sum.MantExp(nil) > maxExponent {
		return Number{}, false
	}
	return Number{sum}, true
}

// Append appends n rounded to 17 decimals, with no exponent and no trailing zeros.
func (n Number) Append(dst []byte) []byte {
	if n.IsInf() {
		if n.f.Signbit() {
			dst = append(dst, '-')
		}
		return append(dst, "inf"...)
	}
	text := n.float().Append(nil, 'f', printedDecimals)
	text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return append(dst, text...)
}
