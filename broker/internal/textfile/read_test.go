package textfile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestAFileIsWrittenBackInUTF8WithItsCommentsAndLineEndings(t *testing.T) {
	for name, c := range map[string]struct{ file, want string }{
		"UTF-8":                  {"# é\na é", "# é\na é\n"},
		"joined files":           {"\ufeff# é\r\n\ufeffa\r\n", "# é\r\na\r\n"},
		"CRLF converted twice":   {"#\r\r\na\r\r\n", "#\r\na\r\n"},
		"UTF-16LE":               {"\xff\xfe#\x00\xe9\x00\r\x00\n\x00a\x00", "#é\r\na\r\n"},
		"UTF-16BE":               {"\xfe\xff\x00#\x00\n\xd8\x3d\xde\x00", "#\n😀\n"},
		"code page in a comment": {"# caf\xe9\na\n", "# caf\xe9\na\n"},
		"U+FFFD written as such": {"\ufeffa \ufffd\n", "a \ufffd\n"},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "f")
			text, err := decode(path, []byte(c.file))
			if err != nil {
				t.Fatal(err)
			}
			if err := Replace(path, text); err != nil {
				t.Fatal(err)
			}
			got, err := os.ReadFile(path)
			if err != nil || string(got) != c.want {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}

func TestWhatCouldBeMisreadIsRefused(t *testing.T) {
	const nul, broken, cr = "the line has a NUL byte", "the line has a broken UTF-16 character", "the line has a carriage return"
	for name, c := range map[string]struct{ file, want string }{
		"UTF-16LE, no mark":     {"#\x00\n\x00a\x00", "f:1: " + nul},
		"UTF-16BE, no mark":     {"\x00#\x00\n\x00a", "f:1: " + nul},
		"UTF-16 added to UTF-8": {"a\nb\x00\n\x00", "f:2: " + nul},
		"UTF-32LE":              {"\xff\xfe\x00\x00#\x00\x00\x00", "f:1: " + nul},
		"UTF-32BE":              {"\x00\x00\xfe\xff\x00\x00\x00#", "f:1: " + nul},
		"half a UTF-16 unit":    {"\xff\xfe\n\x00#\x00a", "f:2: " + broken},
		"half a pair":           {"\xfe\xff\x00a\xd8\x3d\x00\n", "f:1: " + broken},
		"CR":                    {"a\rb\r", "f:1: " + cr},
		"CR after a comment":    {"a\n# note\rrequirepass b\n", "f:2: " + cr},
		"code page":             {"\ufeffa\nb \xe9\n", "f:2: the line is not UTF-8"},
	} {
		_, err := decode("f", []byte(c.file))
		if err == nil || !strings.HasPrefix(err.Error(), c.want) || !strings.Contains(err.Error(), "save") {
			t.Errorf("%s: got %v, want %q and a remedy", name, err, c.want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\ufeffport 1\r\nrequirepass \"a\\x00 b\"\n# note\n"))
	f.Add([]byte("\xff\xfea\x00 \x00\x3d\xd8\x00\xde\n\x00"))
	f.Fuzz(func(t *testing.T, file []byte) {
		text, _ := decode("f", file)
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
