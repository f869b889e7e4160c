package effect

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

func enveloped() *Writer { return new(Writer).SetFormat(format.V2) }

// listed describes a run's envelopes, each as "slot database key effects".
func listed(t *testing.T, run []byte) string {
	t.Helper()
	var list []string
	err := EachEnvelope(run, func(e Envelope) error {
		list = append(list, fmt.Sprintf("%d %d %s %s", e.Slot, e.DB, e.Key, e.Effects))
		return nil
	})
	if err != nil {
		t.Fatalf("%q: %v", run, err)
	}
	return strings.Join(list, "; ")
}

func checkListed(t *testing.T, what string, run []byte, want string) {
	t.Helper()
	if got := listed(t, run); got != want {
		t.Errorf("%s holds %q, want %q", what, got, want)
	}
}

func everyEnvelope() []byte {
	w := enveloped()
	w.Select(3, []byte("foo")).Op('A').String("ab").Op('B')
	w.SelectSpecial(NoKey, 0, nil).Op('C')
	w.SelectSpecial(AllKeys, 1, nil).Op('D')
	w.SelectPair(0, []byte("a"), []byte("b")).Op('E')
	return w.Run()
}

// The bytes are on users' disks, so this test must never need changing.
func TestTheEncodingOfEnvelopesIsFixed(t *testing.T) {
	const want = "\xaf\x96" + "\x00\x00\x00\x00\x0a" + "\x03" + "\x03foo" + "A\x02ab" + "B" +
		"\xc0\x00" + "\x00\x00\x00\x00\x03" + "\x00" + "\x00" + "C" +
		"\xc0\x01" + "\x00\x00\x00\x00\x03" + "\x01" + "\x00" + "D" +
		"\xc0\x02" + "\x00\x00\x00\x00\x04" + "\x00" + "\x01a" + "E"
	if got := everyEnvelope(); string(got) != want {
		t.Errorf("wrote %q, want %q", got, want)
	}
}

func TestALengthMayExceedFourGiB(t *testing.T) {
	const length = 0x0102030405
	header := appendHeader(nil, 0)
	setLength(header, length)
	if string(header) != "\x80\x00\x01\x02\x03\x04\x05" || getLength(header) != length {
		t.Errorf("wrote %q, and read %#x", header, getLength(header))
	}
}

func TestAnEnvelopeIsBegunOnlyWhenItsHeaderWouldDiffer(t *testing.T) {
	w, key := enveloped(), []byte("a")
	w.Select(0, nil).Op('A')
	w.SelectSpecial(AllKeys, 0, nil).Op('B')
	w.Select(0, []byte("unused"))
	w.Select(0, key).Op('C')
	w.SelectPair(0, key, []byte("{a}b")).Op('D')
	w.SelectPair(0, key, []byte("b")).Op('E')
	w.Select(0, key).Op('F')
	w.Select(1, key).Op('G')
	key[0] = '{' // callers reuse their buffers
	w.Select(1, key).Op('H')
	checkListed(t, "the run", w.Run(), "0 0  A; 16385 0  B; 15495 0 a CD; 16386 0 a E; 15495 0 a F; 15495 1 a G; 4092 1 { H")
}

func TestARunIsValidWhereverItIsDivided(t *testing.T) {
	w := enveloped().Select(0, []byte("a"))
	checkListed(t, "the run", w.Op('A').Run(), "15495 0 a A")
	w.Op('B').Divide()
	w.Op('C')
	checkListed(t, "the head", w.Head(), "15495 0 a AB")
	w.DropHead()
	checkListed(t, "the tail", w.Op('D').Run(), "15495 0 a CD")
	w.Divide()
	w.Op('E').DropTail()
	checkListed(t, "the run without its tail", w.Run(), "15495 0 a CD")
	checkListed(t, "the run, continued,", w.Op('F').Run(), "15495 0 a CD; 15495 0 a F")
	w.Reset()
	checkListed(t, "the next run", w.Op('G').Run(), "15495 0 a G")
}

func TestEachEnvelopedChunkStandsAlone(t *testing.T) {
	var runs [][]byte
	w := NewChunker(13, func(run []byte) { runs = append(runs, bytes.Clone(run)) })
	w.StepTo(format.V2)
	w.Select(2, []byte("a")).Op('A').Op('B').Op('C').Op('D').Flush()
	if len(runs) != 3 || !bytes.Equal(runs[0], format.Step(format.V2)) {
		t.Fatalf("emitted %q", runs)
	}
	checkListed(t, "the first chunk", runs[1], "15495 2 a ABC")
	checkListed(t, "the second chunk", runs[2], "15495 2 a D")
}

func TestARunKeepsTheLayoutThatItBeganWith(t *testing.T) {
	var w Writer
	w.SetFormat(format.V1).Select(0, []byte("a")).Op('A')
	w.SetFormat(format.V2).SelectPair(0, []byte("a"), []byte("b")).Op('B')
	if want := "\x01\x00\x01aAB"; string(w.Run()) != want {
		t.Errorf("wrote %q, want %q", w.Run(), want)
	}
	if err := EachEnvelope(w.Run(), nil); !errors.Is(err, ErrBare) {
		t.Errorf("walking a bare run gave %v", err)
	}
	w.Reset()
	checkListed(t, "the next run", w.SetFormat(format.V2).Op('C').Run(), "15495 0 a C")
}

func TestMalformedEnvelopesAreRefused(t *testing.T) {
	const (
		slot0 = "\x80\x00"
		short = "\x00\x00\x00\x00" // a length, but for its last byte
		sound = slot0 + short + "\x03" + "\x00\x00A"
	)
	for name, run := range map[string]string{
		"a header that is cut short": slot0 + short,
		"a slot without its bias":    "\x7f\xff" + short + "\x03" + "\x00\x00A",
		"an unknown special slot":    "\xc0\x03" + short + "\x03" + "\x00\x00A",
		"a length beyond the run":    slot0 + short + "\x04" + "\x00\x00A",
		"a length of over 4 GiB":     slot0 + "\x01\x00\x00\x00\x03" + "\x00\x00A",
		"no body":                    slot0 + short + "\x00",
		"no effects":                 slot0 + short + "\x02" + "\x00\x00",
		"a key beyond the envelope":  slot0 + short + "\x03" + "\x00\x02A" + sound,
		"a huge database":            slot0 + short + "\x05" + "\x80\x80\x04\x00A",
		"bare effects":               "\x01\x00\x00AAAAAAAA",
	} {
		visits := 0
		err := EachEnvelope([]byte(sound+run), func(Envelope) error {
			visits++
			return nil
		})
		if visits != 1 || !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %d envelopes, error %v", name, visits, err)
		}
	}
}

func TestWritingAndWalkingEnvelopesAllocateNothing(t *testing.T) {
	w, keys, value := enveloped(), [][]byte{[]byte("a"), []byte("{b}c")}, make([]byte, 100<<10)
	allocations := testing.AllocsPerRun(10, func() {
		for _, key := range keys {
			w.Select(0, key).Op('A').Bytes(value)
		}
		if err := EachEnvelope(w.Run(), func(Envelope) error { return nil }); err != nil {
			t.Fatal(err)
		}
		w.Reset()
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzEachEnvelope(f *testing.F) {
	run := everyEnvelope()
	for cut := range len(run) + 1 {
		f.Add(run[:cut])
	}
	f.Add(everyField())
	f.Fuzz(func(t *testing.T, run []byte) {
		var visited []byte
		err := EachEnvelope(slices.Clip(run), func(e Envelope) error {
			if e.Slot > TwoSlots || len(e.Effects) == 0 || !bytes.HasSuffix(e.Encoded, slices.Concat(e.Key, e.Effects)) {
				t.Errorf("visited %+v", e)
			}
			visited = append(visited, e.Encoded...)
			return nil
		})
		if !bytes.HasPrefix(run, visited) || (err == nil) != (len(visited) == len(run)) {
			t.Errorf("visited %q of %q, error %v", visited, run, err)
		}
	})
}
