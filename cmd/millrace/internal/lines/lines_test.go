package lines

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"
)

// read returns the lines that were visited, as "NUMBER:TEXT|", and then the error if there is one.
func read(r io.Reader, name string) (got string) {
	e, err := Encoding(name)
	if err == nil {
		err = Read(r, e, func(l Line) error {
			got += fmt.Sprintf("%d:%s|", l.Number, l.Text)
			return nil
		})
	}
	if err != nil {
		got += err.Error()
	}
	return got
}

func TestFilesAsTheyAreSaved(t *testing.T) {
	const both = "1:a|2:é|"
	for name, c := range map[string]struct{ file, encoding, want string }{
		"LF":                     {"a\né\n", "", both},
		"CRLF, no last ending":   {"a\r\né", "", both},
		"CRLF converted twice":   {"a\r\r\né\r\r\n", "", both},
		"Ctrl-Z":                 {"a\r\né\r\n\x1a", "", both},
		"joined files":           {"\ufeffa\n\ufeffé\n", "", both},
		"BOM against the name":   {"\ufeffa\né\n", "latin-1", both},
		"code page":              {"a\n\xe9\n", "Windows-1252", both},
		"UTF-16LE by its BOM":    {"\xff\xfea\x00\r\x00\n\x00\xe9\x00", "", both},
		"UTF-16BE by its BOM":    {"\xfe\xff\x00a\x00\n\x00\xe9", "", both},
		"UTF-16LE by name":       {"a\x00\n\x00\xe9\x00", "UTF-16LE", both},
		"UTF-16BE by name":       {"\x00a\x00\n\x00\xe9", "utf-16be", both},
		"UTF-16, order by BOM":   {"\xfe\xff\x00a\x00\n\x00\xe9", "utf-16", both},
		"surrogate pair":         {"\xff\xfe\x3d\xd8\x00\xde", "", "1:😀|"},
		"U+FFFD written as such": {"\ufeffa\ufffd\n", "utf-8", "1:a\ufffd|"},
		"blank lines and spaces": {"\r\n \t\r\n a \r\n\r\n", "", "3: a |"},
		"one byte":               {"a", "", "1:a|"},
		"nothing":                {"", "", ""},
	} {
		if got := read(strings.NewReader(c.file), c.encoding); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestARefusalNamesTheLineTheCauseAndTheRemedy(t *testing.T) {
	const first, second = "line 1", "1:a|line 2"
	for name, c := range map[string]struct{ file, encoding, where, cause, remedy string }{
		"find -print0":        {"1\x002\x003\x00", "", first, "NUL", `tr '\0' '\n'`},
		"binary":              {"a\nb\x00", "", second, "NUL", "--whole"},
		"UTF-16LE, no BOM":    {"a\x00\n\x00", "", first, "NUL", "--encoding utf-16le"},
		"UTF-16BE, no BOM":    {"\x00a\x00\n", "", first, "NUL", "utf-16be"},
		"UTF-16, no order":    {"\x00a\x00\n", "utf-16", first, "no byte-order mark", "--encoding utf-16be"},
		"UTF-32LE":            {"\xff\xfe\x00\x00a\x00\x00\x00", "", first, "NUL", "iconv -f UTF-32"},
		"UTF-32BE":            {"\x00\x00\xfe\xff\x00\x00\x00a", "", first, "NUL", "iconv -f UTF-32"},
		"code page":           {"a\n\xe9\n", "", second, "not UTF-8", "--encoding windows-1252"},
		"code page after BOM": {"\ufeffa\n\xe9\n", "", second, "not UTF-8", "save the file"},
		"wrong code page":     {"a\n\x81\n", "shift_jis", second, "not valid in the encoding", "name the right one"},
		"half a UTF-16 unit":  {"\xff\xfea\x00\n\x00b", "", second, "not valid in the encoding", "save the file"},
		"half a pair":         {"\xfe\xff\x00a\x00\n\xd8\x00\x00b", "", second, "not valid in the encoding", "save the file"},
		"CR":                  {"a\rb\r", "", first, "carriage return", `tr '\r' '\n'`},
		"CR among LFs":        {"a\nb\rc\n", "", second, "carriage return", "--whole"},
	} {
		got := read(strings.NewReader(c.file), c.encoding)
		if !strings.HasPrefix(got, c.where) || !strings.Contains(got, c.cause) || !strings.Contains(got, c.remedy) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

// A read that goes past the line meets the error, where on a pipe it would wait.
func TestALineIsVisitedBeforeMoreIsRead(t *testing.T) {
	for _, c := range []struct{ file, encoding, want string }{
		{"a\n", "", "1:a|"},
		{"a\r\n", "", "1:a|"},
		{"\na\n", "", "2:a|"},
		{"\ufeffa\n", "", "1:a|"},
		{"\xff\n", "windows-1252", "1:ÿ|"},
		{"\xff\xfea\x00\n\x00", "", "1:a|"},
		{"a\x00\n\x00", "utf-16le", "1:a|"},
	} {
		pipe := io.MultiReader(strings.NewReader(c.file), iotest.ErrReader(errors.New("waiting")))
		if got := read(pipe, c.encoding); got != c.want+"waiting" {
			t.Errorf("%q gives %q, want %q first", c.file, got, c.want)
		}
	}
}

func TestALineThatAFailureCutsShortIsNotVisited(t *testing.T) {
	broken := io.MultiReader(strings.NewReader("one\ntw"), iotest.ErrReader(errors.New("bad disk")))
	if got := read(broken, ""); got != "1:one|bad disk" {
		t.Errorf("got %q", got)
	}
}

func TestALongLineIsSearchedOnce(t *testing.T) {
	line := strings.Repeat("x", 1<<20)
	began := time.Now()
	got := read(iotest.OneByteReader(strings.NewReader(line+line+"\n")), "")
	if took := time.Since(began); got != "1:"+line+line+"|" || took > 15*time.Second {
		t.Errorf("got %d bytes in %v", len(got), took)
	}
}

func FuzzPiecesMakeNoDifference(f *testing.F) {
	f.Add("a\r\n\r\nb\n\nc\rd\r\n", "")
	f.Add("\xff\xfea\x00\r\x00\n\x00b\x00", "")
	f.Add("\xd8\n\xdc\x00\x00\n", "utf-16be")
	f.Add("a\n\x83\x41\n", "shift_jis")
	f.Fuzz(func(t *testing.T, file, encoding string) {
		whole := read(strings.NewReader(file), encoding)
		pieces := read(iotest.OneByteReader(strings.NewReader(file)), encoding)
		if whole != pieces || !utf8.ValidString(whole) || strings.ContainsAny(whole, "\r\n\x00") {
			t.Errorf("whole %q, in pieces %q", whole, pieces)
		}
	})
}
