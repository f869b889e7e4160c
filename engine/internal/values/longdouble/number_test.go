package longdouble

import (
	"strings"
	"testing"
)

func TestSums(t *testing.T) {
	const refused = "refused"
	for _, c := range [][3]string{
		{"0.1", "0.2", "0.3"},
		{"10.50", "0.1", "10.6"},
		{"5.0e3", "2.0E2", "5200"},
		{"1000", "0.1", "1000.09999999999999998"},
		{"1", "-1", "0"},
		{"-1e-30", "0", "0"},
		{".5", "+5.", "5.5"},
		{"0x10", "0X1.8p1", "19"},
		{"0e99999999999999999999", "100", "100"},
		{"18446744073709551615", "0", "18446744073709551615"},
		{"18446744073709551617", "0", "18446744073709551616"},
		{"inf", "1", refused},
		{"-Infinity", "inf", refused},
		{"1e4932", "1e4932", refused},
	} {
		a, okA := Parse([]byte(c[0]))
		b, okB := Parse([]byte(c[1]))
		got := refused
		if sum, ok := Add(a, b); ok {
			got = string(sum.Append(nil))
		}
		if !okA || !okB || got != c[2] {
			t.Errorf("%s + %s = %s (parsed: %v, %v), want %s", c[0], c[1], got, okA, okB, c[2])
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{
		"", " 1", "1 ", ".", "-", "--1", "+-1", ".-1", "1e", "1e+", "1e+-1", "1e1x1", "e1", "1.2.3", "1_0", "0x", "0b1",
		"nan", "İnf", "1\x00", "1e4933", "1e-4952", "1e99999999999999999999", strings.Repeat("0", MaxTextBytes+1),
	} {
		if n, ok := Parse([]byte(text)); ok {
			t.Errorf("Parse(%.30q) = %.30s, want a refusal", text, n.Append(nil))
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"1.5", "-2e-7", "0x1.fp3", "inf", "1e4000"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if n, ok := Parse(text); ok {
			if _, ok := Parse(n.Append(nil)); !ok {
				t.Fatalf("%q prints as %q, which does not parse", text, n.Append(nil))
			}
		}
	})
}
