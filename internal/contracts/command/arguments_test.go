package command

import (
	"fmt"
	"math"
	"testing"
)

func outcome[T any](v T, err error) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(v)
}

func TestArguments(t *testing.T) {
	c := &Call{Now: 1700000000000}
	seconds := func(s string) string { return outcome(c.TimeoutSeconds([]byte(s))) }
	millis := func(s string) string { return outcome(c.TimeoutMillis([]byte(s))) }
	for i, pair := range [][2]string{
		{outcome(Int([]byte("1.0"))), string(ErrNotInteger)},
		{outcome(Float([]byte("nan"))), string(ErrNotFloat)},
		{outcome(IntBetween([]byte("5"), 5, 5)), "5"},
		{outcome(IntBetween([]byte("6"), 1, 5)), "ERR value is out of range, value must between 1 and 5"},
		{outcome(IntAtLeast([]byte("1"), 1, ErrSyntax)), "1"},
		{outcome(IntAtLeast([]byte("0"), 1, ErrSyntax)), string(ErrSyntax)},
		{outcome(IntAtLeast([]byte("x"), 0, ErrSyntax)), string(ErrSyntax)},
		{seconds("0"), "0s"},
		{seconds("0.00001"), "1ms"}, // not 0, which is for ever
		{seconds("1.5"), "1.5s"},
		{seconds("1e12"), "876000h0m0s"},
		{seconds("inf"), "ERR timeout is out of range"},
		{seconds("-inf"), "ERR timeout is negative"},
		{seconds("soon"), "ERR timeout is not a float or out of range"},
		{millis("-1"), "ERR timeout is negative"},
		{millis("9223372036854775807"), "ERR timeout is out of range"},
		{millis("1.5"), "ERR timeout is not an integer or out of range"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("case %d: got %q, want %q", i, pair[0], pair[1])
		}
	}
}

func TestIsFoldsOnlyASCIILetters(t *testing.T) {
	for arg, want := range map[string]bool{"ok_1": true, "OK_1": true, "ok": false, "ok\x7f1": false, "o\u212a_1": false} {
		if Is([]byte(arg), "ok_1") != want {
			t.Errorf("Is(%q) is not %v", arg, want)
		}
	}
}

func TestSpanHoldsExactlyTheIndexesBetween(t *testing.T) {
	ends := []int64{math.MinInt64, -4, -3, -2, -1, 0, 1, 2, 3, 4, math.MaxInt64}
	for length := range int64(4) {
		for _, start := range ends {
			for _, stop := range ends {
				from, to := Span(start, stop, int(length))
				for i := int64(-1); i <= length; i++ {
					fromEnd := i - length
					want := 0 <= i && i < length && (start >= 0 && i >= start || start < 0 && fromEnd >= start) &&
						(stop >= 0 && i <= stop || stop < 0 && fromEnd <= stop)
					if got := int64(from) <= i && i < int64(to); got != want || from > to {
						t.Fatalf("Span(%d, %d, %d) = %d, %d", start, stop, length, from, to)
					}
				}
			}
		}
	}
}

func TestScanArguments(t *testing.T) {
	novalues := func(rest [][]byte) int {
		if Is(rest[0], "novalues") {
			return 1
		}
		return 0
	}
	for line, want := range map[string]string{
		"18446744073709551615":        "18446744073709551615 10 true",
		"0 MATCH a* novalues COUNT 5": "0 5 false",
		"0 match a* match k?y":        "0 10 true",
		"0 count 9223372036854775807": "0 2147483647 true",
		"-1":                          "ERR invalid cursor",
		"0 count 0":                   string(ErrSyntax),
		"0 count x":                   string(ErrNotInteger),
		"0 match":                     string(ErrSyntax),
		"0 other":                     string(ErrSyntax),
	} {
		var s Scan
		args := words(line)
		err := s.ParseCursor(args[0])
		if err == nil {
			err = s.ParseOptions(args[1:], novalues)
		}
		if got := outcome(fmt.Sprint(s.Cursor, s.Count, s.Matches([]byte("key"))), err); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
