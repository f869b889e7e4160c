package resp

import (
	"errors"
	"strconv"
)

var errUnbalanced = errors.New("unbalanced quotes")

// SplitLine splits an inline command or a line of settings into words.
// Double quotes take C escapes and \xHH; single quotes take only \'.
func SplitLine(line []byte) ([][]byte, error) {
	var words [][]byte
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return words, nil
		}
		word := []byte{}
		for len(line) > 0 && !isSpace(line[0]) && line[0] != '"' && line[0] != '\'' {
			word, line = append(word, line[0]), line[1:]
		}
		if len(line) > 0 && !isSpace(line[0]) {
			var closed bool
			word, line, closed = appendQuoted(word, line[1:], line[0])
			if !closed || len(line) > 0 && !isSpace(line[0]) {
				return nil, errUnbalanced
			}
		}
		words = append(words, word)
	}
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

func appendQuoted(word, line []byte, quote byte) (_, rest []byte, closed bool) {
	for len(line) > 0 {
		c, width := line[0], 1
		switch {
		case c == quote:
			return word, line[1:], true
		case c != '\\' || len(line) == 1:
		case quote == '"':
			c, width = unescape(line)
		case line[1] == '\'':
			c, width = '\'', 2
		}
		word, line = append(word, c), line[width:]
	}
	return nil, nil, false
}

func unescape(s []byte) (c byte, width int) {
	switch s[1] {
	case 'n':
		return '\n', 2
	case 'r':
		return '\r', 2
	case 't':
		return '\t', 2
	case 'b':
		return '\b', 2
	case 'a':
		return '\a', 2
	case 'x':
		if len(s) >= 4 {
			if n, err := strconv.ParseUint(string(s[2:4]), 16, 8); err == nil {
				return byte(n), 4
			}
		}
	}
	return s[1], 2
}

// AppendQuoted appends word in double quotes, as printable ASCII that SplitLine reads back.
func AppendQuoted(dst, word []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for _, c := range word {
		switch {
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case '\a' <= c && c <= '\n' || c == '\r':
			dst = append(dst, '\\', "abtn..r"[c-'\a'])
		case c < ' ' || c > '~':
			dst = append(dst, '\\', 'x', hex[c>>4], hex[c&15])
		default:
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}
