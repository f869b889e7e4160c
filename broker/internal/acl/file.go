package acl

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

func readFile(path string) (users []settings.UserLine, _ error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("aclfile: %w", err)
	}
	for i, line := range text.Lines {
		if textfile.IsBlank(line) {
			continue
		}
		where := fmt.Sprintf("%s:%d", path, i+1)
		words, err := splitLine(line)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", where, err)
		}
		if len(words) < 2 || !strings.EqualFold(words[0], "user") {
			return nil, fmt.Errorf("%s: a line must begin with the word user and a name", where)
		}
		users = append(users, settings.UserLine{Where: where, Name: words[1], Rules: words[2:]})
	}
	return users, nil
}

// checkStaysClosed refuses lines that would let anybody in by saying nothing, as those of an empty or half-written file do.
func (r *Registry) checkStaysClosed(lines []settings.UserLine) error {
	declared := slices.ContainsFunc(lines, func(line settings.UserLine) bool { return line.Name == defaultName })
	if declared || r.Open() || r.settings.RequirePass != "" {
		return nil
	}
	return fmt.Errorf("%s does not declare the default user, who would then need no password; "+
		"add `user default off`, or `user default on nopass ~* &* +@all` if that is meant", r.settings.ACLFile)
}

// splitLine splits at white space. A quote counts only at the start of a word:
// Redis reads none in this file, so one inside a password is part of it.
func splitLine(line string) (words []string, _ error) {
	for {
		if line = strings.TrimLeftFunc(line, isSpace); line == "" {
			return words, nil
		}
		if isQuoted(line) {
			end := closingQuote(line) + 1
			word, err := textfile.Words(line[:end])
			if err != nil || len(word) != 1 || end < len(line) && !isSpace(rune(line[end])) {
				return nil, errors.New("unbalanced quotes")
			}
			words, line = append(words, word[0]), line[end:]
			continue
		}
		end := strings.IndexFunc(line+" ", isSpace)
		words, line = append(words, line[:end]), line[end:]
	}
}

func isQuoted(word string) bool { return strings.IndexAny(word, `"'`) == 0 }

func closingQuote(line string) int {
	for i := 1; i < len(line); i++ {
		switch line[i] {
		case line[0]:
			return i
		case '\\':
			i++
		}
	}
	return -1
}

// line returns the user as ACL LIST has it.
func (u *User) line() string { return userLine(u.name, u.rules()) }

func userLine(name string, rules []string) string {
	words := append([]string{"user", name}, rules...)
	for i, word := range words {
		inner := strings.Split(word, " ")
		if word == "" || textfile.Check(word) != nil || isQuoted(word) || slices.ContainsFunc(inner[:len(inner)-1], closesSelector) {
			words[i] = string(resp.AppendQuoted(nil, []byte(word)))
		}
	}
	return strings.Join(words, " ")
}

func (r *Registry) lines() (lines []string) {
	for _, name := range r.names() {
		lines = append(lines, r.users[name].line())
	}
	return lines
}

// fileText returns what ACL SAVE writes.
func (r *Registry) fileText() (text textfile.Text) {
	for _, name := range r.names() {
		rules := r.storedRules(name)
		text.Lines = append(text.Lines, userLine(name, rules))
		text.Secret = text.Secret || slices.ContainsFunc(rules, isDigest)
	}
	return text
}

func isDigest(rule string) bool { return strings.HasPrefix(rule, "#") }

// storedRules returns a user's rules for a file, such that build makes the same user of them.
//
// A requirepass from a variable or a flag is left out, even as a digest: in the file it would outlast a change of the variable.
// The default user then has no password rule, and takes requirepass at the next start, or else lets nobody in.
func (r *Registry) storedRules(name string) []string {
	p, password := r.users[name].profile, r.settings.RequirePass
	if name != defaultName || p.noPassword {
		return p.rules()
	}
	if len(p.passwords) == 0 {
		return append(p.rules(), "resetpass")
	}
	if password == r.settings.OutsidePass && slices.Equal(p.passwords, standardProfile(password).passwords) {
		p.passwords = nil
	}
	return p.rules()
}
