package textfile

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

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
