package acl

import (
	"slices"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/text/clip"
)

const (
	// A refusal that repeats one of the latest repeatDepth entries within repeatWindow is counted in that entry.
	repeatWindow = time.Minute
	repeatDepth  = 10

	maxObjectBytes = 1024
)

// refusalLog is what ACL LOG shows, and the counters of INFO. Every loop and the HTTP port write to it.
type refusalLog struct {
	mu      sync.Mutex
	entries []logEntry // oldest first
	nextID  int64
	counts  [forAuth + 1]int64 // by reason
}

type logEntry struct {
	logKey
	id, count        int64
	client           string // the line of CLIENT LIST, at the latest repeat
	created, updated time.Time
}

// logKey is what two refusals must share to be counted in one entry.
type logKey struct {
	reason       reason
	origin       command.Origin
	object, user string
}

// RecordFailedLogin notes a wrong name or password. client is a line of CLIENT LIST, or empty for an HTTP request.
func (r *Registry) RecordFailedLogin(name []byte, client string) {
	r.recordRefusal(string(command.Quotable(name)), refusal{reason: forAuth, object: []byte("AUTH")}, command.FromClient, client)
}

func (r *Registry) recordRefusal(user string, refused refusal, origin command.Origin, client string) {
	key := logKey{reason: refused.reason, origin: origin, object: string(clip.Head(refused.object, maxObjectBytes)), user: user}
	r.refusals.add(key, client, r.settings().ACLLogMaxLen)
}

func (l *refusalLog) add(key logKey, client string, maxEntries int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	l.counts[key.reason]++
	entry := logEntry{logKey: key, id: l.nextID, created: now}
	if i := l.findRepeated(key, now); i >= 0 {
		entry = l.entries[i]
		l.entries = slices.Delete(l.entries, i, i+1)
	} else {
		l.nextID++
	}
	entry.count++
	entry.client = client
	entry.updated = now
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-maxEntries, 0):]
}

// findRepeated returns the index of the entry that a refusal repeats, or -1.
func (l *refusalLog) findRepeated(key logKey, now time.Time) int {
	for i := len(l.entries) - 1; i >= max(len(l.entries)-repeatDepth, 0); i-- {
		if old := &l.entries[i]; old.logKey == key && now.Sub(old.updated) <= repeatWindow {
			return i
		}
	}
	return -1
}

// latest returns a copy of the newest entries, oldest first.
func (l *refusalLog) latest(count int64) []logEntry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries[max(int64(len(l.entries))-count, 0):])
}

func (l *refusalLog) clearEntries() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// Refusals counts what has been refused, for INFO.
type Refusals struct{ Auth, Command, Key, Channel int64 }

// Refusals returns the counts since the start or the last ResetRefusals.
func (r *Registry) Refusals() Refusals {
	r.refusals.mu.Lock()
	defer r.refusals.mu.Unlock()
	n := &r.refusals.counts
	return Refusals{Auth: n[forAuth], Command: n[forCommand], Key: n[forKey], Channel: n[forChannel]}
}

// ResetRefusals sets the counts to zero.
func (r *Registry) ResetRefusals() {
	r.refusals.mu.Lock()
	defer r.refusals.mu.Unlock()
	clear(r.refusals.counts[:])
}

func (a *Sessions) aclLog(c *command.Call) error {
	count := int64(10)
	switch {
	case len(c.Args) > 3:
		return c.SubcommandSyntax()
	case len(c.Args) == 3 && command.Is(c.Args[2], "reset"):
		a.registry.refusals.clearEntries()
		c.Reply.OK()
		return nil
	case len(c.Args) == 3:
		n, err := command.Int(c.Args[2])
		if err != nil {
			return err
		}
		count = max(n, 0)
	}
	latest := a.registry.refusals.latest(count)
	w := c.Reply
	text := func(name, value string) {
		w.BulkString(name)
		w.BulkString(value)
	}
	number := func(name string, value int64) {
		w.BulkString(name)
		w.Int64(value)
	}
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
