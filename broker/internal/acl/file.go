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

// reloadFile replaces all users with those of the ACL file. It refuses a file that would remove the default
// user's password merely by not declaring that user, as an empty or half-written file would.
func (r *Registry) reloadFile(path string) error {
	return r.update(func(next *Set) error {
		lines, err := readFile(path)
		if err != nil {
			return err
		}
		wasOpen := next.Open()
		if err := next.replaceAll(lines, r.parser(next)); err != nil {
			return err
		}
		declared := slices.ContainsFunc(lines, func(line settings.UserLine) bool { return line.Name == defaultName })
		if next.Open() && !wasOpen && !declared {
			return fmt.Errorf("%s does not declare the default user, who would then need no password; "+
				"add `user default off`, or `user default on nopass ~* &* +@all` if that is meant", path)
		}
		return nil
	})
}

// splitLine splits at white space. A quote counts only at the start of a word:
// Redis reads none in this file, so one inside a password is part of it.
func splitLine(line string) (words []string, _ error) {
	for {
		line = strings.TrimLeftFunc(line, isSpace)
		if line == "" {
			return words, nil
		}
		if isQuoted(line) {
			end := closingQuote(line) + 1
			word, err := textfile.Words(line[:end])
			textFollows := end < len(line) && !isSpace(rune(line[end]))
			if err != nil || len(word) != 1 || textFollows {
				return nil, errors.New("unbalanced quotes")
			}
			words = append(words, word[0])
			line = line[end:]
			continue
		}
		end := strings.IndexFunc(line+" ", isSpace)
		words = append(words, line[:end])
		line = line[end:]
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
		closesEarly := slices.ContainsFunc(inner[:len(inner)-1], closesSelector) // Unquoted, the selector would be read as ending there.
		if word == "" || textfile.Check(word) != nil || isQuoted(word) || closesEarly {
			words[i] = string(resp.AppendQuoted(nil, []byte(word)))
		}
	}
	return strings.Join(words, " ")
}

// saveFile writes all users to the ACL file.
func (r *Registry) saveFile(path string) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	set := r.Current()
	var text textfile.Text
	for _, name := range set.names() {
		rules := r.storedRules(set, name)
		text.Lines = append(text.Lines, userLine(name, rules))
		text.Secret = text.Secret || slices.ContainsFunc(rules, isDigest)
	}
	return textfile.Replace(path, text)
}

func isDigest(rule string) bool { return strings.HasPrefix(rule, "#") }

// Declarations returns the user lines that the settings file needs to give the present users.
func (r *Registry) Declarations() (lines []settings.UserLine) {
	if r.settings().ACLFile != "" {
		return nil
	}
	set := r.Current()
	implied := defaultProfile(set.requirePass)
	for _, name := range set.names() {
		if name != defaultName || !slices.Equal(set.Default().rules(), implied.rules()) {
			lines = append(lines, settings.UserLine{Name: name, Rules: r.storedRules(set, name)})
		}
	}
	return lines
}

// storedRules returns a user's rules for a file, such that replaceAll makes the same user of them.
//
// A requirepass from a variable or a flag is left out, even as a digest: in the file it would outlast a change of the variable.
// The default user then has no password rule, and takes requirepass at the next start, or else lets nobody in.
func (r *Registry) storedRules(set *Set, name string) []string {
	p := set.users[name].profile
	if name != defaultName || p.noPassword {
		return p.rules()
	}
	if len(p.passwords) == 0 {
		return append(p.rules(), "resetpass")
	}
	onlyRequirePass := slices.Equal(p.passwords, defaultProfile(set.requirePass).passwords)
	if onlyRequirePass && set.requirePass == r.settings().OutsidePass {
		p.passwords = nil
	}
	return p.rules()
}
