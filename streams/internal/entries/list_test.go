package entries

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ids"
)

type plainEntry struct {
	id     ids.ID
	fields [][]byte
}

// pair is a List beside the list that it should equal.
type pair struct {
	list List
	want []plainEntry
	last ids.ID
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (p *pair) append(t testing.TB, random *rand.Rand, limits Limits) {
	p.last.Seq++
	if random.IntN(3) == 0 {
		p.last = ids.ID{Ms: p.last.Ms + 1 + random.Uint64N(300), Seq: random.Uint64N(3)}
	}
	var fields [][]byte
	for range 1 + random.IntN(2) {
		fields = append(fields, []byte("abc")[:random.IntN(2)], bytes.Repeat([]byte{byte(p.last.Seq)}, random.IntN(200)))
	}
	must(t, p.list.Append(p.last, fields, p.list.StartsBlock(p.last, Payload(fields), limits)))
	p.want = append(p.want, plainEntry{p.last, fields})
}

func (p *pair) delete(t *testing.T, i int) {
	finder := p.list.Finder()
	e, err := finder.ByID(p.want[i].id)
	must(t, err)
	must(t, p.list.Delete(e.Locator()))
	p.want = slices.Delete(p.want, i, i+1)
}

func (p *pair) trim(t *testing.T, n int, wholeBlocks bool) {
	cut, err := p.list.CutAt(p.list.Skip(n))
	must(t, err)
	if wholeBlocks {
		cut = p.list.CutBlocks(cut.Before, 0)
	}
	removed, err := p.list.Trim(cut)
	must(t, err)
	if removed > n || !wholeBlocks && removed < n || n-removed >= maxBlockEntries {
		t.Fatalf("trimming %d removed %d", n, removed)
	}
	p.want = p.want[removed:]
}

func (p *pair) check(t *testing.T, random *rand.Rand) {
	t.Helper()
	var payload int64
	cursor := p.list.From(0)
	for _, want := range p.want {
		if !cursor.Next() || cursor.Entry().ID != want.id || !slices.EqualFunc(cursor.Entry().AppendFields(nil), want.fields, bytes.Equal) {
			t.Fatalf("entry %v differs", want.id)
		}
		payload += Payload(want.fields)
	}
	if cursor.Next() || p.list.Len() != len(p.want) || p.list.Payload() != payload {
		t.Fatalf("the list has %d entries of %d bytes, not %d of %d", p.list.Len(), p.list.Payload(), len(p.want), payload)
	}
	for range 20 {
		probe := ids.ID{Ms: random.Uint64N(p.last.Ms + 2), Seq: 1 << 40}
		i, _ := slices.BinarySearchFunc(p.want, probe, func(e plainEntry, id ids.ID) int { return ids.Compare(e.id, id) })
		from, err := p.list.Seek(probe)
		must(t, err)
		if p.list.CountFrom(from) != len(p.want)-i {
			t.Fatalf("%d entries follow %v, not %d", p.list.CountFrom(from), probe, len(p.want)-i)
		}
		must(t, p.list.Descend(probe, ids.ID{}, func(e Entry) bool {
			i--
			if e.ID != p.want[i].id {
				t.Fatalf("going down from %v gives %v, not %v", probe, e.ID, p.want[i].id)
			}
			return random.IntN(50) > 0
		}))
	}
}

// reload replaces the list with what its saved effects give.
func (p *pair) reload(t *testing.T) {
	var w effect.Writer
	p.list.Save(&w)
	p.list = List{}
	must(t, applyAll(&p.list, w.Run()))
}

func applyAll(l *List, run []byte) error {
	r := effect.NewReader(run)
	for r.More() {
		if op := r.Op(); op == effect.OpSelect {
			r.Uint()
			r.Bytes()
		} else if err := l.Apply(op, r); err != nil {
			return err
		}
	}
	return r.Err()
}

func TestListsAndTheirClonesMatchPlainLists(t *testing.T) {
	for _, limits := range []Limits{{Entries: 2}, {Entries: 100, Bytes: 4096}, {}} {
		random := rand.New(rand.NewPCG(3, uint64(limits.Entries)))
		pairs := []*pair{{}}
		for range 150 {
			switch p, n := pairs[random.IntN(len(pairs))], random.IntN(400); random.IntN(8) {
			case 0:
				for range min(n, len(p.want)) {
					p.delete(t, max(random.IntN(len(p.want)), len(p.want)-1-random.IntN(2*len(p.want))))
				}
			case 1:
				p.trim(t, min(3*n, len(p.want)), n%2 == 0)
			case 2:
				p.reload(t)
			case 3:
				pairs = append(pairs[max(len(pairs)-2, 0):], &pair{p.list.Clone(), slices.Clone(p.want), p.last})
			default:
				for range n {
					p.append(t, random, limits)
				}
			}
			pairs[random.IntN(len(pairs))].check(t, random)
		}
	}
}
