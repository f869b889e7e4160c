// Package lines reads text a line at a time. It guesses nothing: what it cannot read for certain is an error.
package lines

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxBytes is the most that a broker takes in one argument, by default.
const MaxBytes = 512 << 20

// Line is a line that is not blank, in UTF-8, without its ending.
type Line struct {
	Number int
	Text   string
}

// Encoding looks up a name such as windows-1252. The empty name is UTF-8.
func Encoding(name string) (encoding.Encoding, error) {
	name = strings.Replace(strings.ToLower(name), "latin-", "latin", 1)
	if name == "" {
		name = "utf-8"
	}
	e, err := htmlindex.Get(name)
	switch {
	case err != nil:
		return nil, fmt.Errorf("unknown encoding %q; examples are windows-1252, macintosh, shift_jis and utf-16le", name)
	case e == unicode.UTF8:
		// UTF-8's decoder would replace bad bytes, which Read must see.
		return encoding.Nop, nil
	case e == unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM) && name != "utf-16le":
		// The index takes names such as utf-16, which give no byte order, for little-endian.
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM), nil
	}
	return e, nil
}

// Read passes each line to visit as soon as its LF or CRLF has come, and stops at one that is not text.
// A byte-order mark overrides the given encoding.
func Read(r io.Reader, given encoding.Encoding, visit func(Line) error) error {
	text, converted, err := decode(r, given)
	if err != nil {
		return err
	}
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, 64<<10), MaxBytes)
	scanner.Split(scanLongLines())
	number := 1
	for ; scanner.Scan(); number++ {
		if scanner.Err() != nil {
			break // The failure may have cut this line short.
		}
		// Files that were joined have a byte-order mark on a later line too, and CRLF that was converted twice has two CRs.
		line := strings.TrimRight(strings.TrimLeft(scanner.Text(), "\ufeff"), "\r")
		if strings.TrimSpace(line) == "" || line == "\x1a" { // DOS ends a file with Ctrl-Z.
			continue
		}
		if err := check(line, converted); err != nil {
			return fmt.Errorf("line %d, %.40q, %w; or send all of the input as one message with --whole", number, line, err)
		}
		if err := visit(Line{number, line}); err != nil {
			return err
		}
	}
	switch err := scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d MiB: only LF or CRLF ends a line", number, MaxBytes>>20)
	case errors.Is(err, unicode.ErrMissingBOM):
		return errors.New("line 1 has no byte-order mark: give the order with --encoding utf-16le or --encoding utf-16be")
	default:
		return err
	}
}

// decode returns r as UTF-8, and whether that takes a conversion from another encoding.
func decode(r io.Reader, given encoding.Encoding) (text io.Reader, converted bool, err error) {
	buffered := bufio.NewReader(r)
	peeked, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, false, err
	}
	start := string(peeked)
	var decoder transform.Transformer = given.NewDecoder()
	// BOMOverride waits for three bytes, which would hold back a pipe's first line if it has only two. No byte-order mark has an LF in it.
	if !strings.HasSuffix(start, "\n") {
		decoder = unicode.BOMOverride(decoder)
	}
	converted = given != encoding.Nop || start == "\xff\xfe" || start == "\xfe\xff"
	return transform.NewReader(buffered, decoder), converted, nil
}

// check says why a line cannot be published as text, and what to do about it.
// A conversion puts U+FFFD in place of what it cannot read. Without one, that character is the user's own.
func check(line string, converted bool) error {
	switch {
	case strings.Contains(line, "\x00"):
		return errors.New(`has a NUL byte: if NULs end the messages, as from find -print0, pipe them through tr '\0' '\n'; ` +
			"for UTF-16 with no byte-order mark give --encoding utf-16le or utf-16be; convert UTF-32 with iconv -f UTF-32 -t UTF-8")
	case !utf8.ValidString(line):
		return errors.New("is not UTF-8: save the file as UTF-8, or name its encoding, as in --encoding windows-1252")
	case converted && strings.ContainsRune(line, utf8.RuneError):
		return errors.New("is not valid in the encoding that the byte-order mark or --encoding names: " +
			"name the right one, or save the file again as UTF-8")
	case strings.Contains(line, "\r"):
		return errors.New(`has a carriage return (CR) with no line feed: if CRs end the lines, pipe them through tr '\r' '\n'`)
	}
	return nil
}

// scanLongLines is bufio.ScanLines, called only once a line is complete.
// Alone it searches the whole line again after every read, and would take minutes to reach MaxBytes.
func scanLongLines() bufio.SplitFunc {
	searched := 0
	return func(data []byte, atEOF bool) (int, []byte, error) {
		if !atEOF && bytes.IndexByte(data[searched:], '\n') < 0 {
			searched = len(data)
			return 0, nil, nil
		}
		searched = 0
		return bufio.ScanLines(data, atEOF)
	}
}
