//go:build external

package compat

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const shownLineBytes = 300

// A request is a command's words.
type request []string

func (r request) name() string { return strings.ToUpper(r[0]) }

func (r request) is(names ...string) bool { return slices.Contains(names, r.name()) }

// index returns the position of a keyword among the arguments, or -1.
func (r request) index(keyword string) int {
	for i := 1; i < len(r); i++ {
		if strings.EqualFold(r[i], keyword) {
			return i
		}
	}
	return -1
}

func (r request) has(keyword string) bool { return r.index(keyword) > 0 }

// at returns a word, or nothing past the end.
func (r request) at(i int) string {
	if i < len(r) {
		return r[i]
	}
	return ""
}

var plainWord = regexp.MustCompile(`^[!#-&(-~]+$`)

// quote writes a command as redis-cli reads it.
func quote(r request) string {
	words := slices.Clone(r)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = string(resp.AppendQuoted(nil, []byte(word)))
		}
	}
	return strings.Join(words, " ")
}

func shorten(line string) string {
	if len(line) > shownLineBytes {
		return line[:shownLineBytes] + "..."
	}
	return line
}

// contrast shows two texts around their first difference.
func contrast(ours, theirs string) string {
	at := 0
	for at < min(len(ours), len(theirs)) && ours[at] == theirs[at] {
		at++
	}
	from := max(0, at-shownLineBytes/2)
	return fmt.Sprintf("at byte %d\nMillrace: %s\nRedis:    %s", at, shorten(ours[from:]), shorten(theirs[from:]))
}
