// Package textfile reads and replaces the small files that people edit by hand.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/millrace-mq/millrace/internal/resp"
)

const maxBytes = 16 << 20

// Text is a decoded file.
type Text struct {
	Lines []string
	CRLF  bool
	// Secret tells Replace that the lines hold a password, or the digest of one.
	Secret bool
}

// Read reads a file in UTF-8 or UTF-16, with any kind of line ending.
func Read(path string) (Text, error) {
	f, err := os.Open(path)
	if err != nil {
		return Text{}, err
	}
	data, err := io.ReadAll(io.LimitReader(f, maxBytes+1))
	if err = errors.Join(err, f.Close()); err != nil {
		return Text{}, err
	}
	if len(data) > maxBytes {
		return Text{}, fmt.Errorf("%s: the file is larger than %d MiB", path, maxBytes>>20)
	}
	text, err := decode(data)
	if err != nil {
		return Text{}, fmt.Errorf("%s: %w", path, err)
	}
	for i, line := range text.Lines {
		if err := Check(line); err != nil && !IsBlank(line) {
			return Text{}, fmt.Errorf("%s:%d: %w", path, i+1, err)
		}
	}
	return text, nil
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

func decode(data []byte) (Text, error) {
	s := string(data)
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return Text{}, errors.New("the file ends in the middle of a UTF-16 character")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		s = string(utf16.Decode(units))
	}
	if strings.Contains(s, "\x00") {
		return Text{}, errors.New("the file is not text in UTF-8 or UTF-16")
	}
	text := Text{CRLF: strings.Contains(s, "\r\n")}
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(s)) {
		// Files that were joined have a byte-order mark on a later line too.
		text.Lines = append(text.Lines, strings.TrimLeft(strings.TrimSuffix(line, "\n"), "\ufeff"))
	}
	return text, nil
}

// utf16Order goes by the byte-order mark, or by the zero half of a first character that is ASCII.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// IsBlank reports whether a line is empty or a comment.
func IsBlank(line string) bool {
	line = strings.TrimSpace(line)
	return line == "" || line[0] == '#'
}

// Words splits a line at white space, with Redis's rules for quotes.
func Words(line string) ([]string, error) {
	split, err := resp.SplitLine([]byte(line))
	words := make([]string, len(split))
	for i, word := range split {
		words[i] = string(word)
	}
	return words, err
}

// Join is the inverse of Words.
func Join(words ...string) string {
	var line []byte
	for i, word := range words {
		if i > 0 {
			line = append(line, ' ')
		}
		if word == "" || strings.ContainsFunc(word, needsQuotes) {
			line = resp.AppendQuoted(line, []byte(word))
		} else {
			line = append(line, word...)
		}
	}
	return string(line)
}

func needsQuotes(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' }
