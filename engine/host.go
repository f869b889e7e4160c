package engine

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// host is the engine as handlers see it.
type host struct{ e *Engine }

func (h host) db() int { return h.e.calls[h.e.depth-1].Session.DB }

func (h host) Notify(class settings.Events, event string, key []byte) {
	if h.e.settings.NotifyKeyspaceEvents != 0 {
		observer(h).Event(h.db(), class, event, key)
	}
}

func (h host) Block(w command.Wait) bool { return h.e.block(w) }

func (h host) Side() command.Keys { return h.e.space.Side(h.db()) }

func (h host) OutOfMemory() bool { return h.e.overMemory() && !h.e.space.MayEvict() }

// observer is the engine as the keyspace sees it.
type observer struct{ e *Engine }

func (o observer) Touched(db int, key []byte) {
	o.e.watches.Touch(db, key)
	o.e.waiters.Signal(db, key)
}

func (o observer) Wake(db int, key []byte) { o.e.waiters.Signal(db, key) }

func (o observer) TouchedAll(db int) {
	o.e.watches.TouchAll(db, o.e.space.DB(db).Holds)
	o.e.waiters.SignalAll(db)
}

func (o observer) Event(db int, class settings.Events, event string, key []byte) {
	if enabled := o.e.settings.NotifyKeyspaceEvents; enabled&class != 0 {
		o.e.hub.Notify(enabled, db, event, key)
	}
}
