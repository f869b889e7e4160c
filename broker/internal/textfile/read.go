// Package textfile reads and replaces the small files that people edit by hand.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxBytes = 16 << 20

// Text is a decoded file.
type Text struct {
	Lines []string
	CRLF  bool
	// Secret tells Replace that the lines hold a password, or the digest of one.
	Secret bool
}

// Read reads a file in UTF-8, or in UTF-16 with a byte-order mark, whose lines end with LF or CRLF.
func Read(path string) (Text, error) {
	f, err := os.Open(path)
	if err != nil {
		return Text{}, err
	}
	data, err := io.ReadAll(io.LimitReader(f, maxBytes+1))
	err = errors.Join(err, f.Close())
	if err != nil {
		return Text{}, err
	}
	if len(data) > maxBytes {
		return Text{}, fmt.Errorf("%s: the file is larger than %s", path, humanize.IBytes(maxBytes))
	}
	return decode(path, data)
}

// Check refuses text that may not be what it looks like. In an unknown code page a password
// would silently become another, and a no-break space would join a rule to the one before it.
func Check(line string) error {
	if !utf8.ValidString(line) {
		return errors.New(`the line is not UTF-8; save the file as UTF-8, or write such bytes as \xHH in double quotes`)
	}
	for _, r := range line {
		if r != ' ' && r != '\t' && unicode.In(r, unicode.Z, unicode.Cc, unicode.Cf) {
			return fmt.Errorf(`the line has the invisible character %U; retype it, or write its bytes as \xHH in double quotes`, r)
		}
	}
	return nil
}

// decode splits the contents of the file at path into lines. Its errors quote nothing, since a line may hold a password.
func decode(path string, data []byte) (Text, error) {
	decoded, _, err := transform.Bytes(xunicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return Text{}, fmt.Errorf("%s: %w", path, err)
	}
	converted := !bytes.HasSuffix(data, decoded) // UTF-8 loses only its byte-order mark.
	text := Text{CRLF: bytes.Contains(decoded, []byte("\r\n"))}
	lines := bufio.NewScanner(bytes.NewReader(decoded))
	lines.Buffer(nil, len(decoded)+1)
	for lines.Scan() {
		// A file that was converted to CRLF twice has a second CR, and files that were joined have a byte-order mark on a later line.
		line := strings.TrimLeft(strings.TrimRight(lines.Text(), "\r"), "\ufeff")
		text.Lines = append(text.Lines, line)
		if err := checkDecoded(line, converted); err != nil {
			return Text{}, fmt.Errorf("%s:%d: %w", path, len(text.Lines), err)
		}
	}
	return text, lines.Err()
}

// checkDecoded refuses signs of a misread file even in a comment, which could otherwise swallow the lines after it.
// A conversion from UTF-16 puts U+FFFD in place of what it cannot read.
func checkDecoded(line string, converted bool) error {
	switch {
	case strings.Contains(line, "\x00"):
		return errors.New("the line has a NUL byte, so the file is not text, or is UTF-32, or UTF-16 with no byte-order mark; save it as UTF-8")
	case converted && strings.ContainsRune(line, utf8.RuneError):
		return errors.New("the line has a broken UTF-16 character; retype it, and save the file as UTF-8")
	case strings.Contains(line, "\r"):
		return errors.New("the line has a carriage return (CR) with no line feed; save the file with LF or CRLF line endings")
	case IsBlank(line):
		return nil
	}
	return Check(line)
}
