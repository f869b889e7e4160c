package keyspace

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

const (
	opAppend = effect.FirstValueOp + iota
	opDue
)

// note is a value of any kind, with text that grows and a timer.
type note struct {
	kind  command.Kind
	text  []byte
	dueAt int64
}

func (n *note) Kind() command.Kind         { return n.kind }
func (n *note) Encoding() string           { return "note" }
func (n *note) Size() int64                { return int64(len(n.text)) }
func (n *note) DueAt() int64               { return n.dueAt }
func (n *note) Fire(*command.Call, []byte) {}
func (n *note) Save(w *effect.Writer)      { w.Op(opAppend).Bytes(n.text).Op(opDue).Int(n.dueAt) }
func (n *note) Clone() command.Value       { return &note{n.kind, bytes.Clone(n.text), n.dueAt} }

func (n *note) Apply(op effect.Op, r *effect.Reader, _ *settings.Values) error {
	if op == opAppend {
		n.text = append(n.text, r.Bytes()...)
	} else {
		n.dueAt = r.Int()
	}
	return r.Err()
}

// heard is an Observer that keeps what it is told.
type heard []string

func (h *heard) Touched(db int, key []byte) { *h = append(*h, fmt.Sprintf("touched %d %s", db, key)) }
func (h *heard) Wake(db int, key []byte)    { *h = append(*h, fmt.Sprintf("wake %d %s", db, key)) }
func (h *heard) TouchedAll(db int)          { *h = append(*h, fmt.Sprintf("all %d", db)) }

func (h *heard) Event(db int, _ settings.Events, event string, key []byte) {
	*h = append(*h, fmt.Sprintf("%s %d %s", event, db, key))
}

const start = 1700000000000

var noteKinds = []command.Kind{command.KindHash, command.KindList, command.KindStream}

func newSpace() *Keyspace {
	k := New(settings.Defaults(), new(heard), rand.New(rand.NewPCG(1, 1)))
	k.Now, k.Steady = start, start
	for _, kind := range noteKinds {
		k.AddType(command.Type{Kind: kind, New: func() command.Value { return &note{kind: kind} }})
	}
	return k
}

func eachSeed(t *testing.T, seeds uint64, test func(*testing.T, *rand.Rand)) {
	for seed := range seeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { test(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

func name(n int) []byte { return fmt.Appendf(nil, "k%d", n) }

type place struct {
	db  int
	key string
}

type content struct {
	kind             command.Kind
	text             string
	expiresAt, dueAt int64
}

type state map[place]content

// stateOf reads every stored key, and checks the tables' running totals on the way.
func stateOf(t *testing.T, k *Keyspace) state {
	t.Helper()
	type totals struct {
		count, evictable, evictableVolatile, expiries, due int
		bytes                                              int64
	}
	s := state{}
	for db := range k.dbs {
		tab := k.dbs[db].table
		var sum totals
		for i := range tab.buckets.len {
			for e := *tab.buckets.at(i); e != nil; e = e.next {
				c := content{e.asValue().Kind(), string(e.Bytes()), tab.expiries.get(e), tab.due.get(e)}
				if n, ok := e.value.(*note); ok {
					c.text = string(n.text)
				}
				s[place{db, string(e.key())}] = c
				sum.count++
				sum.bytes += e.footprint()
				sum.expiries += oneIfSet(c.expiresAt)
				sum.due += oneIfSet(c.dueAt)
				if c.kind != command.KindList && c.kind != command.KindStream {
					sum.evictable++
					sum.evictableVolatile += oneIfSet(c.expiresAt)
				}
			}
		}
		kept := totals{tab.count, tab.evictable, tab.evictableVolatile, tab.expiries.heap.len, tab.due.heap.len, tab.bytes}
		if kept != sum {
			t.Fatalf("database %d has the totals %+v, but holds %+v", db, kept, sum)
		}
	}
	return s
}

func checkState(t *testing.T, what string, k *Keyspace, want state) {
	t.Helper()
	got := stateOf(t, k)
	for at, c := range want {
		if got[at] != c {
			t.Fatalf("%s: %v holds %.40v, want %.40v", what, at, got[at], c)
		}
	}
	if !maps.Equal(got, want) {
		t.Fatalf("%s: %d keys, want %d", what, len(got), len(want))
	}
}

func apply(t *testing.T, k *Keyspace, run []byte) {
	t.Helper()
	if err := k.Apply(run); err != nil {
		t.Fatal(err)
	}
}

func oneIfSet(at int64) int { return int(min(uint64(at), 1)) }
