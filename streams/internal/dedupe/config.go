package dedupe

import (
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ordered"
)

// The greatest limits.
const (
	MaxSeconds  = 86400
	MaxMessages = 10000
)

// The default limits, which are Redis's.
const (
	DefaultSeconds  = 100
	DefaultMessages = 100
)

// Limits say how long messages are remembered, and how many of each producer's at least.
type Limits struct{ Seconds, Messages int }

// Config is what XCFGSET sets.
type Config struct {
	Limits
	Capped   bool  // whether IDMP-MAXSIZE was chosen, so that no more than Messages are kept
	MaxBytes int64 // the budget, or 0 for the default
}

// configOf interprets limits from format 1 or from Redis. Both store the default IDMP-MAXSIZE
// as if it had been chosen, and remembering too much is the safer guess.
func configOf(l Limits) Config { return Config{Limits: l, Capped: l.Messages != DefaultMessages} }

// Config returns the configuration in force.
func (t *Table) Config() Config {
	if t.config == (Config{}) {
		return Config{Limits: Limits{Seconds: DefaultSeconds, Messages: DefaultMessages}}
	}
	return t.config
}

// Limits returns the limits in force.
func (t *Table) Limits() Limits { return t.Config().Limits }

// SetLimits changes the limits, and forgets every message if they differ. It needs only format 1.
func (t *Table) SetLimits(w *effect.Writer, l Limits) {
	l.write(w, opLimits)
	t.setLimits(l)
}

func (t *Table) setLimits(l Limits) {
	if l != t.Limits() {
		*t = Table{Added: t.Added, Forgotten: t.Forgotten, Duplicates: t.Duplicates, owner: t.owner}
	}
	t.config = configOf(l)
}

// Configure changes the configuration, and forgets only the messages that the new one excludes.
func (t *Table) Configure(w *effect.Writer, c Config, version format.Version) {
	if version >= format.V2 {
		c.write(w)
		t.configure(c)
		return
	}
	// Format 1 can change the limits only by forgetting everything, so the messages are logged again.
	messages, added := t.messages, t.Added
	t.SetLimits(w, c.Limits)
	if t.Len() == messages.Len() {
		return
	}
	for _, m := range messages.All() {
		t.Remember(w, m.Key, m.entry, m.at)
	}
	t.Added = added
	w.Op(opAdded).Int(added)
}

func (t *Table) configure(c Config) {
	before := t.Limits()
	t.config = c
	if c.Messages != before.Messages {
		t.surplus = ordered.Set{}
		for _, own := range t.producers.All() {
			t.noteSurplus(own)
		}
	}
	for c.Capped && t.surplus.Len() > 0 {
		t.evict(false)
	}
}
