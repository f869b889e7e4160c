package acl

import (
	"fmt"
)

// reason says what was refused. They are in the order in which a selector checks them,
// so the selector with the higher reason came nearer to allowing the call.
type reason uint8

const (
	allowed reason = iota
	forCommand
	forKey
	forChannel
	forAuth
)

func (r reason) String() string { return [...]string{"", "command", "key", "channel", "auth"}[r] }

// refusal is the outcome of checking a call. The zero value allows it.
type refusal struct {
	reason reason
	object []byte // the command's name, the key or the channel
	passed int    // how many of the call's keys or channels were allowed before it
}

// brief names no key or channel, since errors end up in applications' logs.
func (r refusal) brief(user string) string {
	if r.reason == forCommand {
		return r.full(user)
	}
	return "No permissions to access a " + r.reason.String()
}

func (r refusal) full(user string) string {
	verb := "access"
	if r.reason == forCommand {
		verb = "run"
	}
	return fmt.Sprintf("User %s has no permissions to %s the '%s' %s", user, verb, r.object, r.reason)
}
