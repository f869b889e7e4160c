package textfile

import (
	"slices"
	"strings"
	"testing"
)

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\ufeffport 1\r\nrequirepass \"a\\x00 b\"\r# note\n"))
	f.Add([]byte("\xff\xfea\x00 \x00\x3d\xd8\n\x00"))
	f.Fuzz(func(t *testing.T, file []byte) {
		text, _ := decode(file)
		for _, line := range text.Lines {
			if strings.ContainsAny(line, "\r\n\x00") {
				t.Fatalf("%q is taken for one line", line)
			}
			words, _ := Words(line)
			joined := Join(words...)
			if again, err := Words(joined); err != nil || Check(joined) != nil || !slices.Equal(again, words) {
				t.Fatalf("%q is written as %q, and read as %q, %v", words, joined, again, err)
			}
		}
	})
}
