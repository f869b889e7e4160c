package resp

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func FuzzParseInt(f *testing.F) {
	for _, seed := range []string{"", "0", "-0", "-", "01", "+1", " 1", "1 ", "-1", "1a", "1/", "9223372036854775807",
		"9223372036854775808", "-9223372036854775808", "-9223372036854775809", "9999999999999999999", "18446744073709551617"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := ParseInt([]byte(text)); ok != canonical || ok && got != want {
			t.Errorf("ParseInt(%q) = %d, %v", text, got, ok)
		}
	})
}

func TestParseDouble(t *testing.T) {
	for text, want := range map[string]float64{
		"1": 1, "+1": 1, "007": 7, ".5": 0.5, "5.": 5, "-1.5E3": -1500, "0e-999": 0, "0.000": 0, "5e-324": 5e-324,
		"0x1e": 30, "0X1.8p1": 3, "0x0": 0, "inf": math.Inf(1), "+INF": math.Inf(1), "-Infinity": math.Inf(-1),
	} {
		if got, ok := ParseDouble([]byte(text)); !ok || got != want {
			t.Errorf("ParseDouble(%q) = %v, %v; want %v", text, got, ok, want)
		}
	}
	for _, text := range []string{"", " 1", "1 ", ".", "-", "e1", "1e", "0x", "nan", "1_0", "0x1_0", "1,5", "1\x00", "1e999", "1e-999", "0xep-9999"} {
		if got, ok := ParseDouble([]byte(text)); ok {
			t.Errorf("ParseDouble(%q) = %v", text, got)
		}
	}
}

func TestAppendDouble(t *testing.T) {
	for want, f := range map[string]float64{
		"0": 0, "-0": math.Copysign(0, -1), "nan": math.NaN(), "inf": math.Inf(1), "-3": -3, "0.1": 0.1,
		"0.000001": 1e-6, "1e-7": 1e-7, "1.5e-6": 1.5e-6, "0.001234567": 0.001234567, "1.234567e-4": 0.0001234567,
		"100000000000000000": 1e17, "1e+19": 1e19, "12345678901234567000": 12345678901234567e3,
		"1.7976931348623157e+308": math.MaxFloat64, "-5e-324": -5e-324,
	} {
		if got := string(AppendDouble(nil, f)); got != want {
			t.Errorf("AppendDouble(%v) = %s, want %s", f, got, want)
		}
	}
}

func checkReadsBack(t *testing.T, f float64) {
	t.Helper()
	text := AppendDouble(nil, f)
	if got, ok := ParseDouble(text); !ok || math.Float64bits(got) != math.Float64bits(f) {
		t.Fatalf("%v is written %s and read as %v, %v", f, text, got, ok)
	}
}

func TestDoublesReadBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		checkReadsBack(t, r.NormFloat64()*math.Pow10(r.IntN(60)-30))
		checkReadsBack(t, math.Ldexp(r.Float64(), r.IntN(2098)-1074))
	}
}

func FuzzParseDouble(f *testing.F) {
	for _, seed := range []string{"-0", "1.5e300", "0x1p-1074", "-inf", "9223372036854775807"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if n, ok := ParseDouble(text); ok {
			checkReadsBack(t, n)
		}
	})
}
