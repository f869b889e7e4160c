package keyspace

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// The effects that record the steady clock. They belong to no key, and need format 2.
const (
	opStamp   effect.Op = 12 // the steady clock, its offset from the wall clock
	opOutages effect.Op = 13 // count, then for each: start, length. They replace all earlier ones
)

// LogStamp logs the present reading of the steady clock.
func (k *Keyspace) LogStamp() {
	k.Stamp = clock.Stamp{Steady: k.Steady, Offset: k.Steady - k.Now}
	writeStamp(k.record(), k.Stamp)
}

// LogOutages logs the outages, if they differ from those that the log has.
func (k *Keyspace) LogOutages(list clock.Outages) {
	if !slices.Equal(list, k.Outages) {
		k.Outages = slices.Clone(list)
		writeOutages(k.record(), list)
	}
}

func (k *Keyspace) saveClock(w *effect.Writer) {
	if k.Stamp != (clock.Stamp{}) {
		writeStamp(w, k.Stamp)
	}
	if len(k.Outages) > 0 {
		writeOutages(w, k.Outages)
	}
}

func writeStamp(w *effect.Writer, s clock.Stamp) {
	w.SelectSpecial(effect.NoKey, 0, nil).Op(opStamp).Int(s.Steady).Int(s.Offset)
}

func writeOutages(w *effect.Writer, list clock.Outages) {
	w.SelectSpecial(effect.NoKey, 0, nil).Op(opOutages).Count(len(list))
	for _, o := range list {
		w.Int(o.From).Int(o.To - o.From)
	}
}

func (k *Keyspace) replayStamp(r *effect.Reader) {
	k.Stamp = clock.Stamp{Steady: r.Int(), Offset: r.Int()}
}

func (k *Keyspace) replayOutages(r *effect.Reader) {
	k.Outages = nil
	for range r.Count(clock.MaxOutages) {
		from := r.Int()
		k.Outages = append(k.Outages, clock.Outage{From: from, To: from + r.Int()})
	}
}
