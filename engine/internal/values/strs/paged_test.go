package strs

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/effect"
)

// saved returns the string's own effects, without the one that selects its key.
func saved(p *paged) []byte {
	var w effect.Writer
	p.Save(&w)
	return w.Run()[len([]byte{byte(effect.OpSelect), 0, 0}):]
}

func TestPagedAndItsClonesFollowTheirModels(t *testing.T) {
	type modelled struct {
		paged *paged
		model []byte
	}
	rng := rand.New(rand.NewPCG(1, 0))
	copies := [3]modelled{{paged: new(paged)}, {paged: new(paged)}, {paged: new(paged)}}
	for step := range 1500 {
		m := &copies[rng.IntN(len(copies))]
		data := bytes.Repeat([]byte{byte(step % 5)}, rng.IntN(1+rng.IntN(3*pageBytes)))
		offset := [...]int{len(m.model), rng.IntN(3 * pageBytes), rng.IntN(2*sectionBytes + 1)}[rng.IntN(3)]
		m.paged.write(offset, data)
		m.model = extend(m.model, offset+len(data))
		copy(m.model[offset:], data)
		if step%50 != 0 {
			continue
		}
		for _, each := range copies {
			if !bytes.Equal(text{paged: each.paged}.bytes(), each.model) {
				t.Fatalf("at step %d a string differs from its model", step)
			}
		}
		var whole paged
		whole.write(0, m.model)
		if !bytes.Equal(saved(&whole), saved(m.paged)) {
			t.Fatalf("at step %d equal strings are saved differently", step)
		}
		copies[rng.IntN(len(copies))] = modelled{m.paged.Clone().(*paged), bytes.Clone(m.model)}
	}
}

func TestCountAndFindAgreeWithReadingBitByBit(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 0))
	for _, fill := range []byte{0, 0xff} {
		p := new(paged)
		p.write(pageBytes-100, bytes.Repeat([]byte{fill}, pageBytes+200))
		for range 6 {
			p.write(rng.IntN(3*pageBytes), []byte{byte(rng.Uint32())})
		}
		flat := text{flat: text{paged: p}.bytes()}
		for range 150 {
			to := rng.IntN(8*p.length + 1)
			from := to - rng.IntN(1+to>>rng.IntN(16))
			ones, firstOne, firstZero := 0, to, to
			for i := to - 1; i >= from; i-- {
				if flat.flat[i/8]&bitMask(i) != 0 {
					ones, firstOne = ones+1, i
				} else {
					firstZero = i
				}
			}
			for _, s := range []text{flat, {paged: p}} {
				got := [3]int{s.countOnes(from, to), s.findBit(true, from, to), s.findBit(false, from, to)}
				if want := [3]int{ones, firstOne, firstZero}; got != want {
					t.Fatalf("bits %d to %d give %v, not %v", from, to, got, want)
				}
			}
		}
	}
}

func TestFieldsOfEveryShapeChangeOnlyTheirOwnBits(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	for width := 1; width <= 64; width++ {
		for offset := range 8 {
			f := field{offset: offset, width: width, signed: width == 64 || offset%2 == 0}
			var before window
			for i := range before {
				before[i] = byte(rng.Uint32())
			}
			after, n := before, f.wrap(int64(rng.Uint64()))
			f.put(&after, n)
			for i := range 8 * len(after) {
				want := text{flat: before[:]}.bitAt(i)
				if offset <= i && i < offset+width {
					want = n>>(offset+width-1-i)&1 == 1
				}
				if (text{flat: after[:]}).bitAt(i) != want || f.get(&after) != n {
					t.Fatalf("putting %d in %+v turns %x into %x", n, f, before, after)
				}
			}
		}
	}
}

func FuzzApply(f *testing.F) {
	p := new(paged)
	p.write(pageBytes-1, []byte("ab"))
	f.Add(saved(p))
	f.Add(append(binary.AppendUvarint([]byte{byte(opWrite)}, maxBytes), 1, 'a'))
	apply := func(run []byte) (p *paged, err error) {
		p = new(paged)
		for r := effect.NewReader(run); r.More() && err == nil; {
			err = p.Apply(r.Op(), r, nil)
		}
		return p, err
	}
	f.Fuzz(func(t *testing.T, run []byte) {
		p, err := apply(run)
		if err != nil {
			return
		}
		if again, err := apply(saved(p)); err != nil || !bytes.Equal(saved(again), saved(p)) {
			t.Fatalf("a string of %d bytes does not load as it was saved (error: %v)", p.length, err)
		}
	})
}
