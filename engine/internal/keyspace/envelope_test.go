package keyspace

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/keyslot"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

func slotsIn(t *testing.T, run []byte) (slots []keyslot.Slot) {
	t.Helper()
	check(t, effect.EachEnvelope(run, func(e effect.Envelope) error {
		slots = append(slots, e.Slot)
		return nil
	}))
	return slots
}

// mergingNote is a note that DB.Merge accepts.
type mergingNote struct{ note }

func (n *mergingNote) Absorb(other command.Value) {
	n.text = append(n.text, other.(*mergingNote).text...)
}

func TestEachEffectHasTheSlotThatTheRuleGivesIt(t *testing.T) {
	a, tagged, b := []byte("a"), []byte("{a}2"), []byte("b")
	own := keyslot.Of(a)
	for name, c := range map[string]struct {
		change func(k *Keyspace)
		want   keyslot.Slot
	}{
		"a delete":              {func(k *Keyspace) { k.DB(0).Delete(a) }, own},
		"a side key":            {func(k *Keyspace) { k.Side(0).PutBytes(a, nil, 0) }, own},
		"a move in a slot":      {func(k *Keyspace) { k.DB(0).Move(a, k.DB(0), tagged) }, own},
		"a move to a database":  {func(k *Keyspace) { k.DB(0).Move(a, k.DB(1), a) }, own},
		"a copy in a slot":      {func(k *Keyspace) { k.DB(0).Copy(a, k.DB(0), tagged) }, own},
		"a merge in a slot":     {func(k *Keyspace) { k.DB(0).Merge(a, tagged) }, own},
		"a move between slots":  {func(k *Keyspace) { k.DB(0).Move(a, k.DB(0), b) }, effect.TwoSlots},
		"a copy between slots":  {func(k *Keyspace) { k.DB(0).Copy(a, k.DB(0), b) }, effect.TwoSlots},
		"a merge between slots": {func(k *Keyspace) { k.DB(0).Merge(a, b) }, effect.TwoSlots},
		"a flush":               {func(k *Keyspace) { k.DB(0).Flush() }, effect.AllKeys},
		"a swap":                {func(k *Keyspace) { k.DB(0).Swap(k.DB(1)) }, effect.AllKeys},
		"a message":             {func(k *Keyspace) { k.LogMessage(false, a, b) }, effect.NoKey},
		"a shard message":       {func(k *Keyspace) { k.LogMessage(true, a, b) }, effect.NoKey},
		"a stamp":               {(*Keyspace).LogStamp, effect.NoKey},
		"outages":               {func(k *Keyspace) { k.LogOutages(clock.Outages{{From: 1, To: 2}}) }, effect.NoKey},
	} {
		k := newSpace()
		for _, key := range [][]byte{b, tagged, a} {
			k.DB(0).Put(key, &mergingNote{note{kind: command.KindList}})
		}
		k.OpenRecord.Reset()
		c.change(k)
		if got := slotsIn(t, k.OpenRecord.Run()); !slices.Equal(got, []keyslot.Slot{c.want}) {
			t.Errorf("%s has the slots %v, want %d", name, got, c.want)
		}
	}
	if got := slotsIn(t, EncodeLineage(journal.Lineage{{Index: 1, Term: 1}})); !slices.Equal(got, []keyslot.Slot{effect.NoKey}) {
		t.Errorf("a lineage has the slots %v", got)
	}
}

func TestReplayRefusesAnEnvelopeThatDoesNotFit(t *testing.T) {
	key := []byte("a")
	put := func(w *effect.Writer) *effect.Writer { return w.Select(0, key).Op(opPutBytes).String("text") }
	for name, write := range map[string]func(w *effect.Writer){
		"an effect that would end in the next envelope": func(w *effect.Writer) { put(w).Select(1, key).Op(opPutBytes).String("").Int(0) },
		"a byte left over":   func(w *effect.Writer) { put(w).Int(0).Uint(0) },
		"an OpSelect inside": func(w *effect.Writer) { put(w).Int(0).Op(effect.OpSelect).Count(0).Bytes(key) },
		"no such database":   func(w *effect.Writer) { w.Select(32, key).Op(opPutBytes).String("").Int(0) },
		"another key's slot": func(w *effect.Writer) { put(w).Int(0).Run()[1]++ },
	} {
		w := new(effect.Writer).SetFormat(format.V2)
		write(w)
		if err := newSpace().Apply(w.Run()); !errors.Is(err, effect.ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTheFormatMayRiseWhileARecordIsOpen(t *testing.T) {
	k, replica := newSpace(), newSpace()
	k.Format = format.V1
	k.DB(0).PutBytes([]byte("before"), nil, 0)
	k.Format = format.V2
	k.DB(0).PutBytes([]byte("after"), nil, 0)
	if want := "\x01\x00\x06before\x03\x00\x00" + "\x01\x00\x05after\x03\x00\x00"; string(k.OpenRecord.Run()) != want {
		t.Errorf("the open record is %q, want %q", k.OpenRecord.Run(), want)
	}
	apply(t, replica, append(format.Step(format.V2), k.OpenRecord.Run()...))
	k.OpenRecord.Reset()
	k.DB(0).Delete([]byte("before"))
	if got := slotsIn(t, k.OpenRecord.Run()); len(got) != 1 {
		t.Errorf("the next record has the slots %v", got)
	}
	apply(t, replica, k.OpenRecord.Run())
	k.Settle()
	checkState(t, "replayed", replica, stateOf(t, k))
}

func TestASnapshotKeepsTheLoggedFormatOfItsStart(t *testing.T) {
	for _, logged := range []format.Version{format.V1, format.V2} {
		t.Run(fmt.Sprint("format", logged), func(t *testing.T) {
			k, restored := newSpace(), newSpace()
			k.DB(0).PutBytes([]byte("small"), nil, 0)
			k.DB(0).PutBytes([]byte("large"), bytes.Repeat([]byte("x"), 2*inlineBytes), 0)
			k.Settle()
			k.LoggedFormat = logged
			emit := func(run []byte) {
				if _, effects := format.CutStep(run); effect.IsBare(effects) != (logged == format.V1) {
					t.Errorf("a chunk begins with %.8q", run)
				}
				apply(t, restored, run)
			}
			small, large := effect.NewChunker(256, emit), effect.NewChunker(256, emit)
			walk := k.StartWalk(small, func(f LargeValue) { f.Save(large) })
			k.LoggedFormat = format.V2
			walk.Step(Never)
			small.Flush()
			large.Flush()
			checkState(t, "snapshot", restored, stateOf(t, k))
		})
	}
}
