package simulation

import (
	"bytes"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

const lastWord = "the last word"

// sayLastWord returns once a write has been acknowledged, and before any log says that it was synced.
func (w *world) sayLastWord(primary *machine) {
	w.pass(40)
	before, acknowledged := w.history.longest, false
	primary.request(func(replies []resp.Reply) {
		w.tell(replies[0].Int, lastWord)
		acknowledged = true
	}, []string{"RPUSH", "history", lastWord})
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

// garble cuts the power of a node that has synced the last word, and flips a bit of that.
func (w *world) garble(m *machine) {
	m.crash(true)
	for path, contents := range m.logFiles {
		if at := bytes.Index(contents, []byte(lastWord)); at >= 0 {
			w.must(m.disk.FlipBit(path, int64(at), 0))
			return
		}
	}
	w.t.Fatalf("%s does not have the last word", m.addr)
}

func TestAGarbledLastSyncCostsNoWrite(t *testing.T) {
	for _, onPrimary := range []bool{false, true} {
		scenario(t, func(w *world, primary *machine, followers []*machine) {
			w.pass(40)
			followers[1].end()
			w.sayLastWord(primary)
			garbled, sound := followers[0], primary
			if onPrimary {
				garbled, sound = sound, garbled
			}
			sound.crash(true)
			w.garble(garbled)
			for range 2 { // The doubt outlasts a restart.
				garbled.start()
				followers[1].start()
				if w.pass(300); w.primary() != nil {
					t.Fatalf("%s leads without a write that was acknowledged", w.primary().addr)
				}
				garbled.end()
			}
		})
	}
}

func TestADoubtEndsWithTheNextTerm(t *testing.T) {
	scenario(t, func(w *world, primary *machine, followers []*machine) {
		w.sayLastWord(primary)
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

// On a disk whose torn writes leave garbage, a power failure can put every node in doubt.
func TestAGroupThatIsAllInDoubtGoesOn(t *testing.T) {
	for _, wiped := range []bool{false, true} {
		scenario(t, func(w *world, primary *machine, followers []*machine) {
			w.pass(40)
			primary.request(func([]resp.Reply) { t.Error("it was acknowledged") }, []string{"SET", "k", lastWord})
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
