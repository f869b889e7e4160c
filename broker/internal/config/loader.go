package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	environmentPrefix = "MILLRACE_"
	maxIncludeDepth   = 16
)

// loader applies the file, the variables and the flags to the defaults, in that order.
type loader struct {
	table    *table
	values   *values
	warnings []string
	inert    []string            // the settings without effect that were given
	added    map[*setting]string // what the current source has said for settings whose lines add up
	given    map[string]bool     // by main name
	reading  []string            // the chain of included files

	persistence persistenceLines
	pastFile    bool // the settings file has been read, and variables and flags are being read
	outside     outsideFile
	empty       []emptyVariable
}

type emptyVariable struct {
	name    string
	setting *setting // nil if it names none
}

// outsideFile names what variables and flags have given. CONFIG REWRITE keeps their secrets out of the file.
type outsideFile struct {
	settings map[string]bool // by main name
	users    map[string]bool
}

func newLoader(t *table) *loader {
	return &loader{
		table: t, values: settings.Defaults(), added: map[*setting]string{}, given: map[string]bool{},
		persistence: persistenceLines{logOffIn: map[string]bool{}},
		outside:     outsideFile{settings: map[string]bool{}, users: map[string]bool{}},
	}
}

// currentFile returns the path of the file that is being read, or "" for a variable or a flag.
func (l *loader) currentFile() string {
	if len(l.reading) == 0 {
		return ""
	}
	return l.reading[len(l.reading)-1]
}

func (l *loader) file(path string, text textfile.Text) error {
	l.reading = append(l.reading, path)
	defer func() { l.reading = l.reading[:len(l.reading)-1] }()
	for i, line := range text.Lines {
		if textfile.IsBlank(line) {
			continue
		}
		where := fmt.Sprintf("%s:%d", path, i+1)
		words, err := textfile.Words(line)
		if err == nil && hasCurlyQuotes(line) {
			err = errors.New("write plain quotes, not curly quotes; if they are part of the value, put plain ones around it")
		}
		if err == nil {
			err = l.directive(where, words[0], words[1:])
		}
		if err != nil {
			return fmt.Errorf("%s: %w", where, err)
		}
	}
	return nil
}

// hasCurlyQuotes spots a value pasted from a word processor, whose quotes would become part of a password or path.
func hasCurlyQuotes(line string) bool {
	words := strings.Fields(line)
	return len(words) > 1 && strings.IndexAny(words[1], "“‘„") == 0
}

func (l *loader) environment(environ []string) error {
	clear(l.added)
	for _, entry := range environ {
		variable, value, _ := strings.Cut(entry, "=")
		name, ours := strings.CutPrefix(variable, environmentPrefix)
		if !ours {
			continue
		}
		name = strings.ReplaceAll(strings.ToLower(name), "_", "-")
		switch {
		// Kubernetes and Docker describe a service named millrace in variables such as MILLRACE_PORT.
		case strings.HasPrefix(name, "port") && strings.HasPrefix(value, "tcp://"),
			strings.HasPrefix(name, "port-"), strings.HasPrefix(name, "service-"):
		case name == "url": // It is for the subcommands that are clients.
		case l.table.nearest(name) == "":
			l.warnings = append(l.warnings, fmt.Sprintf("the variable %q is not a setting, and is ignored", variable))
		case strings.TrimSpace(value) == "": // A compose file passes an unset variable on as an empty one.
			l.warnings = append(l.warnings, fmt.Sprintf("the variable %q is empty, and is ignored", variable))
			l.empty = append(l.empty, emptyVariable{variable, l.table.named(name)})
		default:
			if err := l.directive(variable, name, []string{value}); err != nil {
				return fmt.Errorf("%s: %w", variable, err)
			}
		}
	}
	return nil
}

// checkEmptyVariables refuses one whose setting cannot be empty, and has no value from elsewhere.
// The default is no safe guess at what was meant: for dir it is a new data directory, and for tls-port no TLS.
func (l *loader) checkEmptyVariables() error {
	for _, variable := range l.empty {
		s := variable.setting
		if s == nil || s.is(refused) || l.given[s.mainName()] {
			continue
		}
		if err := s.syntax.parse(settings.Defaults(), ""); err != nil {
			return fmt.Errorf("%s: %s: %w; the variable is empty, so give it a value or unset it", variable.name, s.mainName(), err)
		}
	}
	return nil
}

func (l *loader) flags(args []string) error {
	clear(l.added)
	isFlag := func(arg string) bool { return strings.HasPrefix(arg, "--") }
	if len(args) > 0 && !isFlag(args[0]) {
		return errors.New("command line: after the file, settings are given as --name value")
	}
	for len(args) > 0 {
		end := 1
		for end < len(args) && !isFlag(args[end]) {
			end++
		}
		name, first, joined := strings.Cut(args[0][2:], "=")
		words := args[1:end]
		if joined {
			words = append([]string{first}, words...)
		}
		if err := l.directive("command line", name, words); err != nil {
			return fmt.Errorf("command line: %w", err)
		}
		args = args[end:]
	}
	return nil
}

// directive applies one line, variable or flag. where names it in later errors.
func (l *loader) directive(where, name string, words []string) error {
	switch strings.ToLower(name) {
	case "include":
		return l.include(words)
	case "user":
		return l.user(where, words)
	case allowWeakDurability:
		if l.currentFile() == "" {
			return errors.New(allowWeakDurability + " is for files; as a flag or a variable, appendonly and appendfsync hold without it")
		}
		return l.persistence.parseAllowWeak(words)
	}
	s := l.table.named(name)
	if s == nil {
		return l.table.unknown(name, len(words) > 0)
	}
	if err := l.set(s, words); err != nil {
		return fmt.Errorf("%s: %w", strings.ToLower(name), err)
	}
	l.given[s.mainName()] = true
	l.persistence.note(l.currentFile(), s, words, l.values)
	if l.pastFile {
		l.outside.settings[s.mainName()] = true
	}
	if s.is(inert) && !slices.Contains(l.inert, s.mainName()) {
		l.inert = append(l.inert, s.mainName())
	}
	return nil
}

// set gives a setting the value that the words spell.
func (l *loader) set(s *setting, words []string) error {
	text, err := s.text(words)
	if err != nil {
		return err
	}
	hasUsersFile := s.mainName() == "aclfile" && l.values.ACLFile != ""
	if text == "" && l.currentFile() == "" && (s.holdsSecret(l.values) || hasUsersFile) {
		// In a script, --requirepass "$PASSWORD" comes to this when the variable is unset.
		return errors.New("an empty value would remove the secret that is already set; give one, or leave the flag out")
	}
	if s.is(adds) {
		if text != "" {
			text = l.added[s] + " " + text
		}
		l.added[s] = text
	}
	return s.syntax.parse(l.values, text)
}

func (l *loader) include(words []string) error {
	if len(words) != 1 {
		return errors.New("include: takes one path or pattern")
	}
	paths, err := includedPaths(words[0], l.currentFile())
	if err != nil {
		return fmt.Errorf("include: %w", err)
	}
	for _, path := range paths {
		if slices.Contains(l.reading, path) || len(l.reading) >= maxIncludeDepth {
			return fmt.Errorf("include: %s includes itself, or is nested more than %d deep", path, maxIncludeDepth)
		}
		text, err := textfile.Read(path)
		if err != nil {
			return fmt.Errorf("include: %w", err)
		}
		if err := l.file(path, text); err != nil {
			return err
		}
	}
	return nil
}

// user notes a user's rules, which can be checked only once the commands are known.
// A user that an earlier file or source declared is replaced.
func (l *loader) user(where string, words []string) (err error) {
	if len(words) == 1 {
		words, err = textfile.Words(words[0])
		if err != nil {
			return fmt.Errorf("user: %w", err)
		}
	}
	if len(words) == 0 {
		return errors.New("user: a name is missing")
	}
	users := slices.DeleteFunc(slices.Clone(l.values.Users), func(u settings.UserLine) bool {
		return u.Name == words[0] && withoutLine(u.Where) != withoutLine(where)
	})
	users = append(users, settings.UserLine{Where: where, Name: words[0], Rules: words[1:]})
	l.values.Users = users
	if l.pastFile {
		l.outside.users[words[0]] = true
	}
	return nil
}

// withoutLine removes the line number from a place such as "millrace.conf:12".
func withoutLine(where string) string { return strings.TrimRight(where, "0123456789") }
