package dedupe

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

const (
	// The default budget is defaultBytes, or one part in maxMemoryParts of maxmemory if that is less.
	defaultBytes   = 64 << 20
	maxMemoryParts = 16
	// evictionsPerAdd is above 1 so that a table shrinks to a budget that has been lowered.
	evictionsPerAdd = 2
	// warningMillis is the least time between two warnings about one stream.
	warningMillis = 60_000
)

// cappedProducerPrefix begins the name of a producer that resends only its latest messages, so that
// remembering more of them would cost memory and time for nothing.
const cappedProducerPrefix = "last100:"

// budget returns the bytes within which the surplus is kept.
func (t *Table) budget(s *settings.Values) int64 {
	switch {
	case t.config.MaxBytes > 0:
		return t.config.MaxBytes
	case s.MaxMemory > 0:
		return min(defaultBytes, s.MaxMemory/maxMemoryParts)
	}
	return defaultBytes
}

// Add notes that a message has been added as an entry to the stream at key, and keeps the table within its limits.
func (t *Table) Add(c *command.Call, key, producer []byte, k Key, entry ids.ID) {
	w := c.Keys.Amend(key)
	m := message{k, entry, c.Steady}
	capped := t.config.Capped || bytes.HasPrefix(producer, []byte(cappedProducerPrefix))
	if capped || c.Format < format.V2 {
		m.write(w, opRemember)
		oldest, forgot := t.remember(m)
		if forgot && !capped && c.Steady < t.expiresAt(oldest) {
			t.warn(c, key, "upgrade the other nodes, or set IDMP-MAXSIZE with XCFGSET")
		}
		return
	}
	m.write(w, opKeep)
	t.keep(m)
	for n := 0; n < evictionsPerAdd && t.surplus.Len() > 0 && t.Size() > t.budget(c.Settings); n++ {
		serial, _, _ := t.surplus.First()
		oldest, _ := t.messages.Get(serial)
		early := c.Steady < t.expiresAt(oldest)
		w.Op(opEvict).Bool(early)
		t.evict(early)
		if early {
			t.warn(c, key, "raise IDMP-MAXBYTES with XCFGSET, or set IDMP-MAXSIZE to the most that a producer resends")
		}
	}
}

// evict forgets the oldest of the surplus.
func (t *Table) evict(early bool) {
	serial, _, _ := t.surplus.First()
	t.forget(serial)
	if early {
		t.Forgotten++
	}
}

func (t *Table) warn(c *command.Call, key []byte, remedy string) {
	if c.Steady < t.quietUntil {
		return
	}
	t.quietUntil = c.Steady + warningMillis
	c.Logger.Warn("a stream forgets idempotency IDs before IDMP-DURATION, so a late repeat would be added again",
		"stream", string(key), "remembered", t.Len(), "remedy", remedy)
}
