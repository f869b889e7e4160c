package glob

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct{ pattern, matches, misses string }{
		{"", "", "a"},
		{"**", ",a,abc", ""},
		{"a?c", "abc,a\x00c", "ac,abbc,Abc,aéc"},
		{"a*b*c", "abc,aXbXbXc,abcbc", "ab,acb,abcd"},
		{"[a-c]", "a,b,c", "d,-,,ab"},
		{"[c-a]", "b", "d"},
		{"[^a-cx]", "d,^", "b,x,"},
		{`[\]\-]`, "],-", `\`},
		{"[]a", "", "a,]a"},
		{"[ab", "a,b", "[,[ab"},
		{`\*\?\[\\`, `*?[\`, `a?[\`},
		{`a\`, `a\`, "a"},
		{"[\x80-\xff]", "\x90", "a"},
	} {
		for want, texts := range map[bool]string{true: c.matches, false: c.misses} {
			for text := range strings.SplitSeq(texts, ",") {
				if texts != "" && Match(c.pattern, []byte(text)) != want {
					t.Errorf("Match(%q, %q) is not %v", c.pattern, text, want)
				}
			}
		}
	}
}

// exhaustive tries every share of the text for every star, by keeping the set of prefixes matched so far.
func exhaustive(pattern, text string) bool {
	matched := make([]bool, len(text)+1)
	matched[0] = true
	for p := 0; p < len(pattern); {
		next, star := make([]bool, len(text)+1), pattern[p] == '*'
		next[0] = star && matched[0]
		for i := range len(text) {
			_, ok := matchByte(pattern, p, text[i])
			next[i+1] = star && (next[i] || matched[i+1]) || !star && matched[i] && ok
		}
		p, _ = matchByte(pattern, p, 0)
		matched = next
	}
	return matched[len(text)]
}

func compare(t *testing.T, pattern, text string) {
	if got := Match(pattern, text); got != exhaustive(pattern, text) {
		t.Fatalf("Match(%q, %q) = %v", pattern, text, got)
	}
}

func TestRetryingOnlyTheLastStarMissesNothing(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	draw := func(alphabet string) string {
		b := make([]byte, r.IntN(8))
		for i := range b {
			b[i] = alphabet[r.IntN(len(alphabet))]
		}
		return string(b)
	}
	for range 50000 {
		compare(t, draw(`aaabb***?[]^-\`), draw(`aaaabbb*]`))
	}
}

func FuzzMatch(f *testing.F) {
	f.Add(`*[^a-c]?\**`, "xyz*")
	f.Fuzz(compare)
}

// A matcher that backtracks at every star, or recurses, would never finish these.
func TestManyStars(t *testing.T) {
	text := strings.Repeat("a", 1000)
	if Match(strings.Repeat("a*", 500)+"b", text) || Match(strings.Repeat("*?", 1<<20), text) {
		t.Error("matched")
	}
}
