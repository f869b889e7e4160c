package acl

import (
	"fmt"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/clip"
)

// reason says what was refused. Among selectors, a later reason came nearer to being allowed.
type reason uint8

const (
	allowed reason = iota
	forCommand
	forKey
	forChannel
	forAuth
)

func (r reason) String() string { return [...]string{"", "command", "key", "channel", "auth"}[r] }

type refusal struct {
	reason reason
	object []byte // the command's name, the key or the channel
	passed int    // how many keys or channels came before it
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

const (
	repeatWindow   = time.Minute // a like refusal within this time is counted with the earlier one
	repeatDepth    = 10          // among this many of the latest
	maxObjectBytes = 1024
)

// refusalLog is what ACL LOG shows.
type refusalLog struct {
	entries []logEntry // oldest first
	nextID  int64
	counts  [forAuth + 1]int64
}

type logEntry struct {
	incident
	id, count        int64
	client           string
	created, updated time.Time
}

type incident struct {
	reason       reason
	origin       command.Origin
	object, user string
}

func (r *Registry) record(s *command.Session, user string, refused refusal, origin command.Origin) {
	l, now := &r.log, time.Now()
	l.counts[refused.reason]++
	object := string(clip.Head(refused.object, maxObjectBytes))
	entry := logEntry{incident: incident{refused.reason, origin, object, user}, id: l.nextID, created: now}
	for i := len(l.entries) - 1; i >= max(len(l.entries)-repeatDepth, 0); i-- {
		if old := l.entries[i]; old.incident == entry.incident && now.Sub(old.updated) <= repeatWindow {
			entry, l.entries = old, slices.Delete(l.entries, i, i+1)
			break
		}
	}
	if entry.count++; entry.count == 1 {
		l.nextID++
	}
	entry.client, entry.updated = r.clients.Describe(s), now
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-r.settings.ACLLogMaxLen, 0):]
}

// Refusals counts what has been refused, for INFO.
type Refusals struct{ Auth, Command, Key, Channel int64 }

// Refusals returns the counts since the start or the last ResetRefusals.
func (r *Registry) Refusals() Refusals {
	n := &r.log.counts
	return Refusals{Auth: n[forAuth], Command: n[forCommand], Key: n[forKey], Channel: n[forChannel]}
}

// ResetRefusals sets the counts to zero.
func (r *Registry) ResetRefusals() { clear(r.log.counts[:]) }

func (r *Registry) aclLog(c *command.Call) error {
	count := int64(10)
	switch {
	case len(c.Args) > 3:
		return c.SubcommandSyntax()
	case len(c.Args) == 3 && command.Is(c.Args[2], "reset"):
		r.log.entries = nil
		c.Reply.OK()
		return nil
	case len(c.Args) == 3:
		n, err := command.Int(c.Args[2])
		if err != nil {
			return err
		}
		count = max(n, 0)
	}
	latest := r.log.entries[max(int64(len(r.log.entries))-count, 0):]
	w := c.Reply
	text := func(name, value string) { w.BulkString(name); w.BulkString(value) }
	number := func(name string, value int64) { w.BulkString(name); w.Int64(value) }
	w.Array(len(latest))
	for _, e := range slices.Backward(latest) {
		w.Map(10)
		number("count", e.count)
		text("reason", e.reason.String())
		text("context", contextName(e.origin))
		text("object", e.object)
		text("username", e.user)
		w.BulkString("age-seconds")
		w.Double(float64(time.Since(e.updated).Milliseconds()) / 1000)
		text("client-info", e.client)
		number("entry-id", e.id)
		number("timestamp-created", e.created.UnixMilli())
		number("timestamp-last-updated", e.updated.UnixMilli())
	}
	return nil
}

func contextName(origin command.Origin) string {
	switch origin {
	case command.FromTransaction:
		return "multi"
	case command.FromScript:
		return "lua"
	default:
		return "toplevel"
	}
}
