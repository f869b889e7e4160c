package simulation

import (
	"bytes"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

const lastValue = "the last word"

// writeLastRecord returns once a write has been acknowledged, and before any log says that it was synced.
func (w *world) writeLastRecord(primary *machine) {
	w.pass(40)
	before, acknowledged := w.history.longest, false
	primary.request(func(replies []resp.Reply) {
		w.tell(replies[0].Int, lastValue)
		acknowledged = true
	}, []string{"RPUSH", "history", lastValue})
	for range 3 {
		for _, m := range w.machines {
			if m.engine != nil {
				m.node.Sync()
				m.turn()
			}
		}
		w.deliver()
	}
	if !acknowledged || w.history.longest == before {
		w.t.Fatal("the write has not been acknowledged")
	}
}

// garble cuts the power of a node that has synced the last value, and flips a bit of that.
func (w *world) garble(m *machine) {
	m.crash(true)
	for path, contents := range m.logFiles {
		if at := bytes.Index(contents, []byte(lastValue)); at >= 0 {
			w.must(m.disk.FlipBit(path, int64(at), 0))
			return
		}
	}
	w.t.Fatalf("%s does not have the last value", m.addr)
}

func TestAGarbledLastSyncCostsNoWrite(t *testing.T) {
	for _, onPrimary := range []bool{false, true} {
		scenario(t, func(w *world, primary *machine, followers []*machine) {
			w.pass(40)
			followers[1].end()
			w.writeLastRecord(primary)
			garbled, sound := followers[0], primary
			if onPrimary {
				garbled, sound = sound, garbled
			}
			sound.crash(true)
			w.garble(garbled)
			for range 2 { // The node remembers across a restart that it may have lost records.
				garbled.start()
				followers[1].start()
				w.pass(300)
				if w.primary() != nil {
					t.Fatalf("%s leads without a write that was acknowledged", w.primary().addr)
				}
				garbled.end()
			}
		})
	}
}

func TestALostTailStopsMatteringWithTheNextTerm(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		w.writeLastRecord(primary)
		w.garble(followers[0])
		followers[0].start()
		w.pass(40)
		w.settle()
		w.primary().end()
		if followers[0].engine == nil {
			followers[0].start()
			primary.end()
		}
		w.writeSome(1)
	})
}

// On a disk whose torn writes leave garbage, a power failure can garble the last sync of every node.
func TestAGroupGoesOnWhenEveryNodeHasLostItsTail(t *testing.T) {
	for _, wiped := range []bool{false, true} {
		scenario(t, func(w *world, primary *machine, followers []*machine) {
			w.pass(40)
			primary.request(func([]resp.Reply) { t.Error("it was acknowledged") }, []string{"SET", "k", lastValue})
			w.deliver()
			for _, m := range w.machines[:3] {
				m.node.Sync()
				w.garble(m)
			}
			if wiped {
				followers[0].disk = disktest.New()
			}
		})
	}
}
