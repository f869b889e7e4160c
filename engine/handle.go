package engine

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Session is one client, as the engine and its owner share it.
type Session struct {
	command.Session
	// Out collects its replies and messages. The owner takes them away between commands.
	Out resp.Writer
	// Parking is the engine's to set.
	Parking Parking
	Private
}

// Private is the part of a session that the engine keeps to itself.
type Private interface {
	Status() command.Status
	Subscribed() bool
	Subscriptions() (channels, patterns []string)
}

// Parking says why a session's command has not ended.
type Parking uint8

// What a command may wait for.
const (
	NotParked Parking = iota
	OnKeys
	OnPause
	OnSnapshot
	OnOwner
	OnDisk
	OnBackup
)

// Waiting reports whether the session's last command has yet to end. Until then it may be given no other.
func (s *Session) Waiting() bool { return s.Parking != NotParked }

// Blocked is Waiting for what may never come, and so is given up if the client stops sending. Waits for the disk end by themselves.
func (s *Session) Blocked() bool {
	return s.Parking == OnKeys || s.Parking == OnPause || s.Parking == OnOwner
}
