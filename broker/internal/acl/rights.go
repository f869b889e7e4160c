package acl

import "github.com/millrace-mq/millrace/internal/contracts/command"

// Rights are a user's at one moment. Any goroutine may use them, since a profile's selectors are replaced and never changed.
type Rights struct{ user User }

// RightsOf returns those of a session that has authenticated.
func RightsOf(s *command.Session) Rights { return Rights{*s.User.(*User)} }

// UserName returns whose they are.
func (r *Rights) UserName() string { return r.user.name }

// MayRead reports whether the key's data may be shown.
func (r *Rights) MayRead(key []byte) bool { return r.user.MayAccess(key, command.Reads) }

// MayReadAll reports whether MayRead holds for every key.
func (r *Rights) MayReadAll() bool { return r.user.MayAccessAll(command.Reads) }

// MayRun reports whether the session's user could run a command, and records no refusal.
func (r *Registry) MayRun(s *command.Session, words ...string) bool {
	var args [][]byte
	for _, word := range words {
		args = append(args, []byte(word))
	}
	spec, err := r.table.Find(args)
	return err == nil && s.User.Authorize(s, spec, args, command.FromInquiry) == nil
}
