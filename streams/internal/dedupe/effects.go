package dedupe

import (
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

// The ops from FirstOp to LastOp are this package's.
const (
	FirstOp effect.Op = 48
	LastOp  effect.Op = 55

	opLimits   effect.Op = 48 // seconds, messages for each producer: all is forgotten if they differ
	opRemember effect.Op = 49 // producer, message, entry ID, time: a producer that has too many loses its oldest
	opExpire   effect.Op = 50 // how many of the oldest
	opAdded    effect.Op = 51 // total

	// Format 2.
	opConfigure effect.Op = 52 // the fields of Config, in order
	opKeep      effect.Op = 53 // as opRemember, but nothing is forgotten
	opEvict     effect.Op = 54 // whether it is before its time: the oldest of the surplus is forgotten
	opForgotten effect.Op = 55 // total
)

func (m message) write(w *effect.Writer, op effect.Op) {
	m.entry.Write(m.Message.Write(m.Producer.Write(w.Op(op)))).Int(m.at)
}

func readMessage(r *effect.Reader) message {
	return message{Key{ids.Read(r), ids.Read(r)}, ids.Read(r), r.Int()}
}

func (l Limits) write(w *effect.Writer, op effect.Op) *effect.Writer {
	return w.Op(op).Count(l.Seconds).Count(l.Messages)
}

func readLimits(r *effect.Reader) Limits { return Limits{r.Count(MaxSeconds), r.Count(MaxMessages)} }

func (c Config) write(w *effect.Writer) {
	c.Limits.write(w, opConfigure).Bool(c.Capped).Int(c.MaxBytes)
}

// Save writes the effects that make an empty table into this one. It uses those of format 1 wherever they are enough.
func (t *Table) Save(w *effect.Writer) {
	switch t.config {
	case Config{}:
	case configOf(t.config.Limits):
		t.config.Limits.write(w, opLimits)
	default:
		t.config.write(w)
	}
	op := opRemember
	if t.surplus.Len() > 0 {
		op = opKeep
	}
	for _, m := range t.messages.All() {
		m.write(w, op)
	}
	if t.Added > 0 {
		w.Op(opAdded).Int(t.Added)
	}
	if t.Forgotten > 0 {
		w.Op(opForgotten).Int(t.Forgotten)
	}
}

// Apply replays one of the package's effects.
func (t *Table) Apply(op effect.Op, r *effect.Reader) error {
	switch op {
	case opLimits:
		t.setLimits(readLimits(r))
	case opRemember:
		t.remember(readMessage(r))
	case opExpire:
		t.expire(r.Count(t.Len()))
	case opAdded:
		t.Added = r.Int()
	case opConfigure:
		c := Config{readLimits(r), r.Bool(), r.Int()}
		if c.Seconds == 0 || c.Messages == 0 {
			return effect.ErrMalformed
		}
		t.configure(c)
	case opKeep:
		t.keep(readMessage(r))
	case opEvict:
		if t.surplus.Len() == 0 {
			return effect.ErrMalformed
		}
		t.evict(r.Bool())
	case opForgotten:
		t.Forgotten = r.Int()
	default:
		return effect.ErrMalformed
	}
	return r.Err()
}
