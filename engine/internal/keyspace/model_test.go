package keyspace

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// model makes random changes to a keyspace and to a map alike.
type model struct {
	t     *testing.T
	r     *rand.Rand
	space *Keyspace
	want  state
}

// newModel stays at one of the formats, chosen at random.
func newModel(t *testing.T, r *rand.Rand) *model {
	k := newSpace()
	k.Format = format.V1 + format.Version(r.IntN(int(format.Newest)))
	k.LoggedFormat = k.Format
	return &model{t, r, k, state{}}
}

func (m *model) place() place {
	return place{m.r.IntN(2) + settings.Databases*(m.r.IntN(5)/4), string(name(m.r.IntN(40))[m.r.IntN(2):])}
}

// text is sized to fall on both sides of overwriteBytes and inlineBytes.
func (m *model) text() []byte {
	limit := []int{1, 30, 30, 30, 30, 2 * overwriteBytes, 2 * inlineBytes}[m.r.IntN(7)]
	return bytes.Repeat([]byte{byte('a' + m.r.IntN(26))}, m.r.IntN(limit))
}

func (m *model) time() int64 { return m.r.Int64N(2) * (m.space.Now + m.r.Int64N(300)) }

// live is the model's lazy expiry.
func (m *model) live(at place) (content, bool) {
	if c := m.want[at]; c.expiresAt != 0 && c.expiresAt < m.space.Now {
		delete(m.want, at)
	}
	c, ok := m.want[at]
	return c, ok
}

// command makes a few changes at one instant, as a transaction does. Some are undone.
func (m *model) command() {
	m.space.Now += m.r.Int64N(3)
	switch m.r.IntN(8) {
	case 0:
		savepoint, before := m.space.Savepoint(), maps.Clone(m.want)
		m.change()
		m.change()
		savepoint.Rollback()
		m.want = before
	case 1:
		savepoint := m.space.Savepoint()
		m.change()
		savepoint.Release()
	default:
		m.change()
	}
}

func (m *model) change() {
	at := m.place()
	for range 1 + m.r.IntN(4) {
		if m.r.IntN(2) == 0 {
			at = m.place()
		}
		if m.r.IntN(150) == 0 {
			m.changeDatabase(at.db % settings.Databases)
		} else {
			m.changeKey(at)
		}
	}
	m.space.Settle()
}

func (m *model) changeDatabase(db int) {
	if m.r.IntN(3) == 0 {
		m.space.DB(db).Flush()
		maps.DeleteFunc(m.want, func(at place, _ content) bool { return at.db%settings.Databases == db })
		return
	}
	m.space.DB(db).Swap(m.space.DB(db ^ 1))
	swapped := state{}
	for at, c := range m.want {
		swapped[place{at.db ^ 1, at.key}] = c
	}
	m.want = swapped
}

func (m *model) changeKey(at place) {
	d, key := &m.space.dbs[at.db], []byte(at.key)
	c, exists := m.live(at)
	v := d.Get(key)
	if exists != (v != nil) || d.ExpiresAt(key) != c.expiresAt {
		m.t.Fatalf("%v: found %v, expiring at %d; want %.40v", at, v != nil, d.ExpiresAt(key), c)
	}
	switch choice := m.r.IntN(10); {
	case choice < 2:
		c = content{kind: command.KindString, text: string(m.text()), expiresAt: m.time()}
		d.PutBytes(key, []byte(c.text), c.expiresAt)
	case choice < 4:
		c = content{kind: noteKinds[m.r.IntN(len(noteKinds))], text: string(m.text()), dueAt: m.time()}
		d.Put(key, &note{c.kind, []byte(c.text), c.dueAt})
	case choice == 4 || !exists:
		if d.Delete(key) != exists {
			m.t.Fatalf("%v: Delete did not report %v", at, exists)
		}
		delete(m.want, at)
		return
	case choice == 5:
		c.expiresAt = m.time()
		d.SetExpiresAt(key, c.expiresAt)
	case choice < 8:
		m.transfer(at, m.place(), choice == 6)
		return
	case c.kind != command.KindString:
		n, more := v.(*note), m.text()
		c.text, c.dueAt = c.text+string(more), m.time()
		d.Change(key).Op(opAppend).Bytes(more).Op(opDue).Int(c.dueAt)
		n.text, n.dueAt = append(n.text, more...), c.dueAt
	}
	m.want[at] = c
}

func (m *model) transfer(from, to place, keep bool) {
	if from == to {
		return
	}
	m.want[to] = m.want[from]
	if keep {
		m.space.dbs[from.db].Copy([]byte(from.key), &m.space.dbs[to.db], []byte(to.key))
	} else {
		m.space.dbs[from.db].Move([]byte(from.key), &m.space.dbs[to.db], []byte(to.key))
		delete(m.want, from)
	}
}

func TestTheKeyspaceAndItsReplayFollowAMap(t *testing.T) {
	eachSeed(t, 10, func(t *testing.T, r *rand.Rand) {
		m, replica := newModel(t, r), newSpace()
		replica.Now = 2 * start // replay must not look at the clock
		for range 40 {
			for range 30 {
				m.command()
				apply(t, replica, m.space.OpenRecord.Run())
				m.space.OpenRecord.Reset()
			}
			checkState(t, "live", m.space, m.want)
			checkState(t, "replayed", replica, m.want)
		}
	})
}

func TestAWalkSavesTheStateAtItsStart(t *testing.T) {
	eachSeed(t, 10, func(t *testing.T, r *rand.Rand) {
		m := newModel(t, r)
		for range 12 {
			for range r.IntN(100) {
				m.command()
			}
			m.space.OpenRecord.Reset()
			atStart, restored := maps.Clone(m.want), newSpace()
			chunks := effect.NewChunker(256, func(run []byte) { apply(t, restored, run) })
			var large []LargeValue
			walk := m.space.StartWalk(chunks, func(f LargeValue) { large = append(large, f) })
			abandoned := r.IntN(4) == 0
			for !walk.Step(1 + r.Int64N(2000)) {
				m.command()
				if abandoned {
					walk.Abandon()
				}
			}
			if abandoned {
				continue
			}
			m.command()
			for _, f := range large {
				f.Save(chunks)
			}
			chunks.Flush()
			checkState(t, "snapshot", restored, atStart)
			apply(t, restored, m.space.OpenRecord.Run())
			checkState(t, "snapshot and log", restored, m.want)
		}
	})
}

func sampleRecord(at format.Version) []byte {
	k := newSpace()
	k.Format = at
	k.DB(0).Put([]byte("a"), &note{command.KindList, []byte("text"), 5})
	k.DB(0).SetExpiresAt([]byte("a"), 7)
	k.DB(0).Copy([]byte("a"), k.Side(1), []byte("b"))
	k.DB(0).Move([]byte("a"), k.DB(1), []byte("c"))
	k.DB(0).PutBytes([]byte("d"), []byte("flat"), 9)
	k.DB(0).Swap(k.DB(1))
	k.DB(1).Delete([]byte("d"))
	k.DB(2).Flush()
	return k.OpenRecord.Run()
}

func FuzzApply(f *testing.F) {
	for _, record := range [][]byte{sampleRecord(format.V1), sampleRecord(format.V2)} {
		for cut := range len(record) + 1 {
			f.Add(record[:cut])
		}
	}
	f.Fuzz(func(t *testing.T, run []byte) {
		k := newSpace()
		if k.Apply(run) != nil {
			return
		}
		restored := newSpace()
		chunks := effect.NewChunker(1, func(run []byte) { apply(t, restored, run) })
		k.StartWalk(chunks, func(f LargeValue) { f.Save(chunks) }).Step(Never)
		chunks.Flush()
		checkState(t, "snapshot", restored, stateOf(t, k))
	})
}
