package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// User is a named set of passwords and permissions. Sessions point at it, so a change reaches them at once.
type User struct {
	name     string
	registry *Registry
	profile
}

type digest = [sha256.Size]byte

// profile is all that rules can say about a user. The zero value may do nothing.
type profile struct {
	enabled      bool
	noPassword   bool
	skipSanitize bool // kept only to be reported: RESTORE always checks its payload
	passwords    []digest
	selectors    []selector // a call must pass one of them whole; the first is the root
	unrestricted bool       // the root allows everything
}

func standardProfile(password string) profile {
	p := profile{enabled: true, unrestricted: true, selectors: []selector{{allCommands: true, allKeys: true, allChannels: true}}}
	p.setOnlyPassword(password)
	return p
}

func (p *profile) setOnlyPassword(password string) {
	p.passwords, p.noPassword = nil, password == ""
	if password != "" {
		p.passwords = []digest{sha256.Sum256([]byte(password))}
	}
}

func (p *profile) accepts(password []byte) bool {
	given, match := sha256.Sum256(password), 0
	for _, known := range p.passwords {
		match |= subtle.ConstantTimeCompare(given[:], known[:])
	}
	return p.enabled && (p.noPassword || match == 1)
}

// Authorize returns the error that a call earns, and notes it for ACL LOG.
func (u *User) Authorize(s *command.Session, spec *command.Spec, args [][]byte, origin command.Origin) error {
	if u.unrestricted {
		return nil
	}
	refused := u.check(spec, args)
	if refused.reason == allowed {
		return nil
	}
	if origin != command.FromInquiry {
		u.registry.record(s, u.name, refused, origin)
	}
	return command.Error("NOPERM " + refused.brief(u.name))
}

// check returns the refusal of the selector that came nearest to allowing the call.
func (p *profile) check(spec *command.Spec, args [][]byte) refusal {
	nearest := refusal{reason: forCommand}
	for i := range p.selectors {
		refused := p.selectors[i].check(spec, args)
		if refused.reason == allowed {
			return refused
		}
		if refused.reason > nearest.reason || refused.reason == nearest.reason && refused.passed > nearest.passed {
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

func (p *profile) mayKeep(subscribed Subscriptions) bool {
	lost := func(allows func(*selector, []byte) bool) func(string) bool {
		return func(name string) bool {
			return !slices.ContainsFunc(p.selectors, func(s selector) bool { return allows(&s, []byte(name)) })
		}
	}
	return !slices.ContainsFunc(subscribed.Channels, lost((*selector).allowsChannel)) &&
		!slices.ContainsFunc(subscribed.Patterns, lost((*selector).allowsPattern))
}
