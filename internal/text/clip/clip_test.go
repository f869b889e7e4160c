package clip

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestCutsFallBetweenCharacters(t *testing.T) {
	for _, c := range []struct {
		text       string
		limit      int
		head, tail string
	}{
		{"abc", 3, "abc", "abc"},
		{"abc", 2, "ab", "bc"},
		{"abc", 0, "", ""},
		{"€€", 5, "€", "€"},
		{"€€", 3, "€", "€"},
		{"€€", 2, "", ""},
		{"a😀b", 4, "a", "b"},
		{"\x80\x80\x80\x80\x80", 2, "\x80\x80", "\x80\x80"},
		{"\xe2\x82a", 1, "\xe2", "a"},
	} {
		if head, tail := Head(c.text, c.limit), Tail([]byte(c.text), c.limit); head != c.head || string(tail) != c.tail {
			t.Errorf("%q in %d bytes: head %q, tail %q", c.text, c.limit, head, tail)
		}
	}
}

func FuzzCuts(f *testing.F) {
	f.Add("né € 😀", uint8(5))
	f.Fuzz(func(t *testing.T, text string, limit uint8) {
		head, tail := Head(text, int(limit)), Tail(text, int(limit))
		if !strings.HasPrefix(text, head) || !strings.HasSuffix(text, tail) {
			t.Fatalf("%q and %q are not its ends", head, tail)
		}
		for _, part := range []string{head, tail} {
			lost := min(len(text), int(limit)) - len(part)
			if lost < 0 || lost >= utf8.UTFMax || utf8.ValidString(text) && !utf8.ValidString(part) {
				t.Fatalf("cut to %q", part)
			}
		}
	})
}
