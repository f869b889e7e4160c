// Package subjects knows the syntax of NATS's subjects.
package subjects

import (
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxBytes leaves room in NATS's control line of 4096 bytes, past which the server hangs up.
const maxBytes = 2048

// Check accepts a subject, which may have wildcards.
func Check(subject string) error {
	tokens := strings.Split(subject, ".")
	switch {
	case len(subject) > maxBytes:
		return errors.New("a subject has at most 2048 bytes")
	case !utf8.ValidString(subject), strings.ContainsFunc(subject, func(r rune) bool { return r == ' ' || unicode.IsControl(r) }):
		return errors.New("a subject is text without spaces")
	case slices.Contains(tokens, ""):
		return errors.New("a subject has something on both sides of each dot")
	case slices.Contains(tokens[:len(tokens)-1], ">"):
		return errors.New("the wildcard > can only end a subject")
	}
	return nil
}

func isWildcard(token string) bool { return token == "*" || token == ">" }

// HasWildcard reports whether a subject stands for many.
func HasWildcard(subject string) bool {
	return slices.ContainsFunc(strings.Split(subject, "."), isWildcard)
}

// Match reports whether pattern covers subject. A leading wildcard does not cover NATS's own traffic:
// its API, which can delete streams, and its reply inboxes, to which the bridge's own requests would add without end.
func Match(pattern, subject string) bool {
	wanted, tokens := strings.Split(pattern, "."), strings.Split(subject, ".")
	if isWildcard(wanted[0]) && (strings.HasPrefix(subject, "$") || tokens[0] == "_INBOX") {
		return false
	}
	for i, want := range wanted {
		if i == len(tokens) || !isWildcard(want) && want != tokens[i] {
			return false
		}
	}
	return len(wanted) == len(tokens) || wanted[len(wanted)-1] == ">"
}
