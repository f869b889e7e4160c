package acl

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const defaultName = "default"

// Set is all the users at one moment. Once published it is immutable, and any goroutine may read it.
type Set struct {
	users  map[string]*User // always has the default user
	lastID uint64           // of the user that was created last
	table  *command.Table   // the commands that rules may name; nil until the data has loaded

	// requirePass is the setting, kept here so that it changes in the same step as the default user's password.
	requirePass string
	// revocations counts the changes after which a client may have to be disconnected. A shard
	// looks through its clients only when it has risen.
	revocations uint64
}

// Default returns the default user.
func (s *Set) Default() *User { return s.users[defaultName] }

// Open reports whether a client is the default user without giving a password.
func (s *Set) Open() bool {
	u := s.Default()
	return u.enabled && u.noPassword
}

// Authenticate returns the user with that name and password, or nil.
func (s *Set) Authenticate(name, password []byte) *User {
	u := s.users[string(name)]
	if u == nil {
		u = &User{} // It takes as long to refuse as one that exists.
	}
	if !u.accepts(password) {
		return nil
	}
	return u
}

// MayRun reports whether the user could run a command. It records no refusal.
func (s *Set) MayRun(u *User, words ...string) bool {
	var args [][]byte
	for _, word := range words {
		args = append(args, []byte(word))
	}
	spec, err := s.table.Find(args)
	return err == nil && u.check(spec, args).reason == allowed
}

func (s *Set) names() []string { return slices.Sorted(maps.Keys(s.users)) }

// clone returns an unpublished copy. The methods below are for such a copy only.
func (s *Set) clone() *Set {
	next := *s
	next.users = maps.Clone(s.users)
	return &next
}

// put creates a user, or gives a new profile to one that exists.
func (s *Set) put(name string, p profile) {
	u := &User{name: name, profile: p}
	if old := s.users[name]; old != nil {
		u.id = old.id
	} else {
		s.lastID++
		u.id = s.lastID
	}
	s.users[name] = u
}

// replaceAll makes the users exactly those that the lines declare, and the default user. Sessions keep a user whose name is still there.
func (s *Set) replaceAll(lines []settings.UserLine, rules parser) error {
	profiles := map[string]profile{}
	for _, line := range lines {
		if _, twice := profiles[line.Name]; twice {
			return fmt.Errorf("%s: the user %q is declared twice", line.Where, line.Name)
		}
		if !validName(line.Name) {
			return fmt.Errorf("%s: a user's name cannot contain spaces or null characters", line.Where)
		}
		p, fault := rules.apply(rules.blank(), line.Rules)
		if fault != nil {
			return fmt.Errorf("%s: user %q: %s", line.Where, line.Name, fault.inFile())
		}
		if line.Name == defaultName && s.requirePass != "" && defersToRequirePass(p, line.Rules) {
			p.setOnlyPassword(s.requirePass)
		}
		profiles[line.Name] = p
	}
	if _, declared := profiles[defaultName]; !declared {
		profiles[defaultName] = defaultProfile(s.requirePass)
	}
	for name := range s.users {
		if _, kept := profiles[name]; !kept {
			delete(s.users, name)
		}
	}
	for name, p := range profiles {
		s.put(name, p)
	}
	s.revocations++
	return nil
}

// defersToRequirePass reports whether the rules, which made p, say nopass or say nothing of passwords.
// Whoever has set requirepass expects it to work, even if a file is silent about passwords or out of date.
func defersToRequirePass(p profile, rules []string) bool {
	clearsPasswords := func(rule string) bool {
		return strings.EqualFold(rule, "resetpass") || strings.EqualFold(rule, "reset")
	}
	silent := len(p.passwords) == 0 && !slices.ContainsFunc(rules, clearsPasswords)
	return p.noPassword || silent
}
