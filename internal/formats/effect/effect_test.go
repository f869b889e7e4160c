package effect

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"
)

func everyField() []byte {
	var w Writer
	w.Select(3, []byte("k")).Op(FirstValueOp).Uint(300).Count(2).Int(-2).Bool(true).Bool(false).Float(1.5).Bytes([]byte("ab")).String("")
	return w.Run()
}

// The bytes are on users' disks, so this test must never need changing.
func TestTheEncodingIsFixed(t *testing.T) {
	const want = "\x01\x03\x01k" + "\x20" + "\xac\x02" + "\x02" + "\x03" + "\x01\x00" + "\x00\x00\x00\x00\x00\x00\xf8\x3f" + "\x02ab" + "\x00"
	if got := everyField(); string(got) != want {
		t.Errorf("wrote %q, want %q", got, want)
	}
}

func TestARunCutAnywhereIsMalformed(t *testing.T) {
	run := everyField()
	for cut := range len(run) + 1 {
		r := NewReader(run[:cut])
		same := []bool{
			r.Op() == OpSelect, r.Count(3) == 3, string(r.Bytes()) == "k", r.Op() == FirstValueOp, r.Uint() == 300, r.Items() == 2,
			r.Int() == -2, r.Bool(), !r.Bool(), r.Float() == 1.5, string(r.Bytes()) == "ab", len(r.Bytes()) == 0,
		}
		if whole := cut == len(run); r.More() || whole == errors.Is(r.Err(), ErrMalformed) || whole && slices.Contains(same, false) {
			t.Errorf("%d of %d bytes: fields %v, error %v", cut, len(run), same, r.Err())
		}
	}
}

func TestFieldsOutOfBoundsAreMalformed(t *testing.T) {
	for name, c := range map[string]struct {
		run  string
		read func(*Reader) int
	}{
		"count above its limit":   {"\x05", func(r *Reader) int { return r.Count(4) }},
		"index into nothing":      {"\x00", func(r *Reader) int { return r.Count(-1) }},
		"more items than bytes":   {"\x03ab", (*Reader).Items},
		"varint of over 64 bits":  {"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x7f", func(r *Reader) int { return int(r.Uint()) }},
		"string of greatest size": {"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", func(r *Reader) int { return len(r.Bytes()) }},
	} {
		r := NewReader([]byte(c.run))
		if got := c.read(r); got != 0 || r.Err() == nil || r.More() {
			t.Errorf("%s: read %d, error %v", name, got, r.Err())
		}
	}
}

func FuzzFieldsReadBack(f *testing.F) {
	f.Add(uint64(math.MaxUint64), int64(math.MinInt64), math.NaN(), []byte{0})
	f.Add(uint64(0), int64(math.MaxInt64), math.Copysign(0, -1), []byte{})
	f.Fuzz(func(t *testing.T, u uint64, i int64, x float64, b []byte) {
		var w Writer
		r := NewReader(w.Uint(u).Int(i).Float(x).Bytes(b).Run())
		if r.Uint() != u || r.Int() != i || math.Float64bits(r.Float()) != math.Float64bits(x) || !bytes.Equal(r.Bytes(), b) ||
			r.More() || r.Err() != nil {
			t.Errorf("%q does not read back", w.Run())
		}
	})
}

func TestAKeyIsNamedOnlyWhenItChanges(t *testing.T) {
	var w Writer
	key := []byte("a")
	w.Select(0, nil).Op('A')
	w.Select(0, []byte("unused"))
	w.Select(0, key).Op('B')
	w.Select(0, key).Op('C')
	key[0] = 'b' // callers reuse their buffers
	w.Select(0, key).Op('D')
	w.Select(1, key).Op('E')
	if want := "\x01\x00\x00A\x01\x00\x01aBC\x01\x00\x01bD\x01\x01\x01bE"; string(w.Run()) != want {
		t.Errorf("wrote %q, want %q", w.Run(), want)
	}
	w.Reset()
	if want := "\x01\x01\x01bF"; string(w.Select(1, key).Op('F').Run()) != want {
		t.Errorf("after Reset wrote %q, want %q", w.Run(), want)
	}
}

func TestEachChunkStandsAlone(t *testing.T) {
	var runs []string
	w := NewChunker(10, func(run []byte) { runs = append(runs, string(run)) })
	w.Select(2, []byte("k"))
	w.Op('A').String("x").Op('B').String("crosses the line").Op('C')
	w.Flush()
	w.Flush()
	if want := []string{"\x01\x02\x01kA\x01xB\x10crosses the line", "\x01\x02\x01kC"}; !slices.Equal(runs, want) {
		t.Errorf("emitted %q, want %q", runs, want)
	}
}
