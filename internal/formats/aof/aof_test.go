package aof

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

func wire(words ...string) string {
	text := fmt.Sprintf("*%d\r\n", len(words))
	for _, word := range words {
		text += fmt.Sprintf("$%d\r\n%s\r\n", len(word), word)
	}
	return text
}

// units renders each unit of input, and returns where the whole ones end and why reading stopped.
func units(input string) (shown []string, offset int64, err error) {
	r := NewReader(bufio.NewReader(strings.NewReader(input)), 0)
	for {
		unit, err := r.Next()
		if err != nil {
			return shown, r.Offset(), err
		}
		text := ""
		for _, c := range unit {
			text += fmt.Sprintf("%d%s", c.Offset, c.Args)
		}
		shown = append(shown, text)
	}
}

func TestUnits(t *testing.T) {
	long := strings.Repeat("x", 20000)
	input := "#TS:1700000000\r\n" + wire("SET", "k", "") + wire("multi") + wire("DEL", "a\r\nb") +
		"#TS:1700000001\r\n" + wire("SET", "k", long) + wire("EXEC") + "#TS:1700000002\r\n"
	got, offset, err := units(input)
	want := []string{"16[SET k ]", "57[DEL a\r\nb]96[SET k " + long + "]"}
	if !slices.Equal(got, want) || offset != int64(len(input)) || !errors.Is(err, io.EOF) {
		t.Fatalf("got %.60q, offset %d, %v", got, offset, err)
	}
}

func TestEveryCutLeavesWholeUnits(t *testing.T) {
	first := wire("SET", "k", "v")
	input := first + wire("MULTI") + wire("INCR", "n") + wire("EXEC")
	for cut := len(first) + 1; cut < len(input); cut++ {
		got, offset, err := units(input[:cut])
		if len(got) != 1 || offset != int64(len(first)) || !errors.Is(err, ErrTruncated) {
			t.Fatalf("cut at %d: got %q, offset %d, %v", cut, got, offset, err)
		}
	}
}

func TestDamageIsNotTakenForACut(t *testing.T) {
	for _, damage := range []string{
		"\x00\x00\x00", strings.Repeat("\x00", 9000), "\n", "*0\r\n", "*1\n", "*1\r\n:1\r\n", "*1\r\n$-1\r\n",
		"*1\r\n$1\r\nabc\r\n", "SET k v\r\n", wire("EXEC"),
	} {
		_, _, err := units(wire("PING") + damage)
		if !strings.HasPrefix(err.Error(), "offset 14: ") {
			t.Errorf("%.20q: %v", damage, err)
		}
	}
}

func TestManifest(t *testing.T) {
	got, err := ParseManifest(strings.NewReader("# note\nfile old seq 1 type h\nfile a.1 seq 1 type i startoffset 5\r\n" +
		"type b seq 2 file \"my base\"\nfile a.3 seq 3 type i\n"))
	if want := []string{"my base", "a.1", "a.3"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	for manifest, want := range map[string]string{
		"":                       "names no file",
		"file a seq 1":           "line 1: expected",
		"file a seq 1 type x":    "is unknown",
		"file ../a seq 1 type b": "is a path",
		"file a seq 1 type b\nfile b seq 2 type b": "line 2: a second base",
		"file a seq 2 type i\nfile b seq 1 type i": "out of order",
	} {
		if _, err := ParseManifest(strings.NewReader(manifest)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", manifest, err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add("#TS:1\r\n" + wire("MULTI") + wire("SET", "k", "v") + wire("EXEC"))
	f.Add("*1\r\n$9223372036854775807\r\nx")
	f.Fuzz(func(t *testing.T, input string) {
		whole, offset, _ := units(input)
		if again, _, err := units(input[:offset]); !errors.Is(err, io.EOF) || !slices.Equal(again, whole) {
			t.Fatalf("the first %d bytes give %q, %v; the whole gave %q", offset, again, err, whole)
		}
	})
}

func FuzzManifest(f *testing.F) {
	f.Add("file a seq 1 type b\nfile \"b\\x2f\" seq 1 type i\n")
	f.Fuzz(func(t *testing.T, input string) {
		names, _ := ParseManifest(strings.NewReader(input))
		if strings.ContainsAny(strings.Join(names, ""), `/\`) {
			t.Fatalf("a name leads out of the directory: %q", names)
		}
	})
}
