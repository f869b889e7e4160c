package config

import (
	"errors"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

type values = settings.Values

// setting is a row of the table.
type setting struct {
	name   string // followed by any older spellings, separated by spaces
	syntax syntax
	traits traits
	help   string
}

// syntax converts between a setting's text and its field. Errors never repeat the text, which may be secret.
type syntax struct {
	parse func(v *values, text string) error
	print func(v *values) string
}

// traits is a set of the properties below. A live setting has none: CONFIG SET may change it, and it takes one word.
type traits uint8

const (
	live         traits = 0
	fixed        traits = 1 << iota // CONFIG SET may not change it
	setByCommand                    // CONFIG SET may not change it, but another command does
	list                            // takes several words
	adds                            // a later line in the same source adds to the earlier ones
	inert                           // accepted, with no effect
	refused                         // accepted only with the value that turns it off
)

func (s *setting) is(t traits) bool { return s.traits&t != 0 }

// isSecret reports whether no part of the setting's value may be shown. The list is in package settings, where the command line can read it too.
func (s *setting) isSecret() bool { return settings.IsSecret(s.mainName()) }

// holdsSecret reports whether the setting is a secret one, and has a value in v.
func (s *setting) holdsSecret(v *values) bool { return s.isSecret() && s.syntax.print(v) != "" }

func (s *setting) spellings() []string { return strings.Fields(s.name) }

func (s *setting) mainName() string {
	name, _, _ := strings.Cut(s.name, " ")
	return name
}

// text turns the words that follow a setting's name into its value.
func (s *setting) text(words []string) (string, error) {
	// A word of a password may begin with "#", and a refused setting has a better error of its own.
	checkComments := !s.isSecret() && !s.is(refused)
	switch {
	case checkComments && len(words) > 1 && slices.ContainsFunc(words[1:], isComment):
		return "", errors.New("a comment needs a line of its own")
	case len(words) == 0 && !s.is(adds):
		return "", errors.New("a value is missing")
	case len(words) > 1 && !s.is(list):
		return "", errors.New("takes one value; put quotes around one that has spaces")
	}
	return strings.Join(words, " "), nil
}

func isComment(word string) bool { return strings.HasPrefix(word, "#") }

// line returns the line of a file that gives the setting its value in v.
func (s *setting) line(v *values) string {
	words := []string{s.syntax.print(v)}
	if s.is(list) && strings.TrimSpace(words[0]) != "" {
		words = strings.Fields(words[0])
	}
	return s.mainName() + " " + textfile.Join(words...)
}

// table finds settings by any of their spellings.
type table struct {
	all    []*setting
	byName map[string]*setting
}

func newTable() *table {
	t := &table{byName: map[string]*setting{}}
	for _, s := range slices.Concat(honoured(), refusals(), inertSettings()) {
		t.all = append(t.all, &s)
		for _, name := range s.spellings() {
			if t.byName[name] != nil {
				panic("setting defined twice: " + name)
			}
			t.byName[name] = &s
		}
	}
	return t
}

func (t *table) named(name string) *setting { return t.byName[strings.ToLower(name)] }
