package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// User is one version of a named set of passwords and permissions. It is immutable, and any goroutine may read it.
type User struct {
	name string
	// id is the same in all versions of a user. One that is deleted and created again
	// gets a new id, so that the old user's sessions do not inherit the new one's rights.
	id uint64
	profile
}

// Name returns the user's name.
func (u *User) Name() string { return u.name }

type digest = [sha256.Size]byte

// profile is all that rules can say about a user. The zero value may do nothing.
type profile struct {
	enabled      bool
	noPassword   bool
	skipSanitize bool // kept only to be reported: RESTORE always checks its payload
	passwords    []digest
	selectors    []selector // one of them alone must allow a call; the first is the root selector
	unrestricted bool       // the root selector allows everything
}

// defaultProfile is that of a default user whom no line declares.
func defaultProfile(password string) profile {
	p := profile{enabled: true, unrestricted: true, selectors: []selector{{allCommands: true, allKeys: true, allChannels: true}}}
	p.setOnlyPassword(password)
	return p
}

func (p *profile) setOnlyPassword(password string) {
	p.passwords = nil
	p.noPassword = password == ""
	if password != "" {
		p.passwords = []digest{sha256.Sum256([]byte(password))}
	}
}

func (p *profile) accepts(password []byte) bool {
	given := sha256.Sum256(password)
	match := 0
	for _, known := range p.passwords {
		match |= subtle.ConstantTimeCompare(given[:], known[:])
	}
	return p.enabled && (p.noPassword || match == 1)
}

// check returns the refusal of the selector that came nearest to allowing the call.
func (p *profile) check(spec *command.Spec, args [][]byte) refusal {
	nearest := refusal{reason: forCommand}
	for i := range p.selectors {
		refused := p.selectors[i].check(spec, args)
		if refused.reason == allowed {
			return refused
		}
		passedMore := refused.reason == nearest.reason && refused.passed > nearest.passed
		if refused.reason > nearest.reason || passedMore {
			nearest = refused
		}
	}
	if nearest.reason == forCommand {
		nearest.object = []byte(spec.FullName)
	}
	return nearest
}

// MayAccess answers for a key that a command reaches without naming it.
func (u *User) MayAccess(key []byte, access command.Access) bool {
	return slices.ContainsFunc(u.selectors, func(s selector) bool { return s.allowsKey(key, access) })
}

// MayAccessAll answers for a command that could reach any key.
func (u *User) MayAccessAll(access command.Access) bool {
	return slices.ContainsFunc(u.selectors, func(s selector) bool { return s.allowsEveryKey(access) })
}

// allowsSubscriptions reports whether each subscription is allowed by some selector.
func (p *profile) allowsSubscriptions(subscribed Subscriptions) bool {
	for _, channel := range subscribed.Channels {
		if !slices.ContainsFunc(p.selectors, func(s selector) bool { return s.allowsChannel([]byte(channel)) }) {
			return false
		}
	}
	for _, pattern := range subscribed.Patterns {
		if !slices.ContainsFunc(p.selectors, func(s selector) bool { return s.allowsPattern([]byte(pattern)) }) {
			return false
		}
	}
	return true
}
