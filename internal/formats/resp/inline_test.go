package resp

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

func TestSplitLine(t *testing.T) {
	for line, want := range map[string]string{
		"":                     `[]`,
		" \t\r\n":              `[]`,
		" a\tb  c\r":           `["a" "b" "c"]`,
		`"" ''`:                `["" ""]`,
		`a"b c" d'e f'`:        `["ab c" "de f"]`,
		`"\n\r\t\b\a\\\"\q"`:   `["\n\r\t\b\a\\\"q"]`,
		`"\x41\xfF\x4" "\x+1"`: `["A\xffx4" "x+1"]`,
		`'\n\'"' a\n`:          `["\\n'\"" "a\\n"]`,
	} {
		if words, err := SplitLine([]byte(line)); err != nil || fmt.Sprintf("%q", words) != want {
			t.Errorf("SplitLine(%q) = %q, %v; want %s", line, words, err, want)
		}
	}
	for _, line := range []string{`"`, `a 'b`, `"a"b`, `'a''b'`, `"a\"`, `"a\`, `'a\'`} {
		if words, err := SplitLine([]byte(line)); err == nil {
			t.Errorf("SplitLine(%q) = %q", line, words)
		}
	}
}

func FuzzSplitLine(f *testing.F) {
	f.Add([]byte(`set "a\x00\n" 'b\'' c`))
	var everyByte []byte
	for c := range 256 {
		everyByte = append(everyByte, byte(c))
	}
	f.Add(everyByte)
	f.Fuzz(func(t *testing.T, line []byte) {
		words, _ := SplitLine(line)
		words = append(words, line)
		var quoted []byte
		for _, word := range words {
			quoted = append(AppendQuoted(quoted, word), ' ')
		}
		if slices.ContainsFunc(quoted, func(c byte) bool { return c < ' ' || c > '~' }) {
			t.Errorf("%q is not printable", quoted)
		}
		if got, err := SplitLine(quoted); err != nil || !slices.EqualFunc(got, words, bytes.Equal) {
			t.Errorf("%q is quoted as %s and read as %q, %v", words, quoted, got, err)
		}
	})
}
