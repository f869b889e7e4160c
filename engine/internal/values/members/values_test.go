package members_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/engine/internal/values/members"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
)

var types = slices.Concat(hashes.Module().Types, sets.Module().Types, zsets.Module().Types)

// Each type numbers these two effects alike.
const (
	opAdd = effect.FirstValueOp + iota
	opRemove
)

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, prefix+strconv.Itoa(i))
	}
	return names
}

func describe(kind command.Kind, names []string) plain.Value {
	each := func(yield func(name []byte) bool) {
		for _, name := range names {
			if !yield([]byte(name)) {
				return
			}
		}
	}
	switch kind {
	case command.KindHash:
		return plain.Hash(func(yield func(_, _ []byte) bool) {
			each(func(name []byte) bool { return yield(name, bytes.ToUpper(name)) })
		})
	case command.KindZSet:
		return plain.SortedSet(func(yield func([]byte, float64) bool) {
			each(func(name []byte) bool { return yield(name, float64(len(name))/3) })
		})
	}
	return plain.Set(each)
}

func flatten(v plain.Value) map[string]string {
	all := map[string]string{}
	switch v := v.(type) {
	case plain.Hash:
		for field, value := range v {
			all[string(field)] = string(value)
		}
	case plain.SortedSet:
		for member, score := range v {
			all[string(member)] = fmt.Sprint(score)
		}
	case plain.Set:
		for member := range v {
			all[string(member)] = ""
		}
	}
	return all
}

func contents(v command.Value) map[string]string { return flatten(v.(plain.Describer).Plain()) }

func build(t testing.TB, typ command.Type, names []string) members.Collection {
	v, err := typ.FromPlain(describe(typ.Kind, names), settings.Defaults())
	if err != nil {
		t.Fatal(err)
	}
	return v.(members.Collection)
}

// fields returns the effects that write makes, without the selection of a key that begins a run.
func fields(write func(w *effect.Writer)) []byte {
	var w effect.Writer
	start := w.Op(0).Len()
	write(&w)
	return w.Run()[start:]
}

func apply(v command.Value, run []byte, s *settings.Values) error {
	for r := effect.NewReader(run); r.More(); {
		if err := v.Apply(r.Op(), r, s); err != nil {
			return err
		}
	}
	return nil
}

// eachShape runs a test for each type in each of its layouts.
func eachShape(t *testing.T, test func(t *testing.T, typ command.Type, names []string)) {
	shapes := map[string][]string{
		// Not shorter: under the race detector, entries of up to 8 bytes take twice their usual room.
		"few integers": numbered("", 20), "many integers": numbered("1000000", 2000),
		"few words": append(numbered("word", 20), ""), "many words": numbered("word", 2000),
		"long words": numbered(string(make([]byte, 200)), 20),
	}
	for _, typ := range types {
		for shape, names := range shapes {
			t.Run(typ.Kind.String()+"/"+shape, func(t *testing.T) { test(t, typ, names) })
		}
	}
}

func TestSavedValueLoadsUnderAnySettings(t *testing.T) {
	eachShape(t, func(t *testing.T, typ command.Type, names []string) {
		saved := fields(build(t, typ, names).Save)
		for _, s := range []*settings.Values{settings.Defaults(), {}} {
			loaded := typ.New()
			if err := apply(loaded, saved, s); err != nil || !maps.Equal(contents(loaded), flatten(describe(typ.Kind, names))) {
				t.Fatalf("the value loaded as a %s differs (error: %v)", loaded.Encoding(), err)
			}
		}
	})
}

func TestCloneIsSavedWhileTheOriginalChanges(t *testing.T) {
	eachShape(t, func(t *testing.T, typ command.Type, names []string) {
		v := build(t, typ, names)
		want, clone, saved := fields(v.Save), v.Clone(), make(chan []byte)
		go func() { saved <- fields(clone.Save) }()
		for _, name := range names {
			v.Remove([]byte(name))
		}
		if !bytes.Equal(<-saved, want) || !bytes.Equal(fields(clone.Save), want) || v.Len() != 0 {
			t.Error("the clone and the original are not independent")
		}
	})
}

func TestDescriptionWithDuplicateIsRefused(t *testing.T) {
	eachShape(t, func(t *testing.T, typ command.Type, names []string) {
		twice := describe(typ.Kind, append(slices.Clone(names), names[3]))
		if _, err := typ.FromPlain(twice, settings.Defaults()); !errors.Is(err, plain.ErrDuplicate) {
			t.Errorf("got %v", err)
		}
	})
}

func TestMalformedEffectChangesNothing(t *testing.T) {
	eachShape(t, func(t *testing.T, typ command.Type, names []string) {
		bad := [][]byte{
			{byte(opRemove)},
			{byte(opRemove + 2)},
			fields(func(w *effect.Writer) { w.Op(opRemove).String("absent") }),
			fields(func(w *effect.Writer) { w.Op(opAdd).Uint(math.MaxUint64) }),
			fields(func(w *effect.Writer) { w.Op(opRemove + 1).Count(len(names) + 1).Count(0) }),
			fields(func(w *effect.Writer) { w.Op(opRemove + 1).Count(1).Count(len(names)) }),
		}
		whole := fields(build(t, typ, []string{"new"}).Save)
		for cut := 1; cut < len(whole); cut++ {
			bad = append(bad, whole[:cut])
		}
		if typ.Kind == command.KindZSet {
			bad = append(bad, fields(func(w *effect.Writer) { w.Op(opAdd).String("new").Float(math.NaN()) }))
		}
		v := build(t, typ, names)
		before := fields(v.Save)
		for _, run := range bad {
			if err := apply(v, run, settings.Defaults()); !errors.Is(err, effect.ErrMalformed) || !bytes.Equal(fields(v.Save), before) {
				t.Fatalf("%q gives %v, or changes the value", run, err)
			}
		}
	})
}

func heapBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestSizeIsWhatTheHeapHolds(t *testing.T) {
	eachShape(t, func(t *testing.T, typ command.Type, names []string) {
		const sampleBytes = 512 << 10
		values := make([]command.Value, 1+sampleBytes/build(t, typ, names).Size())
		claimed, before := int64(0), heapBytes()
		for i := range values {
			values[i] = build(t, typ, names)
			claimed += values[i].Size()
		}
		held := heapBytes() - before
		if ratio := float64(claimed) / float64(held); ratio < 0.85 || ratio > 1.15 {
			t.Errorf("%d values claim %d bytes and hold %d", len(values), claimed, held)
		}
		runtime.KeepAlive(values)
	})
}

// FuzzApply checks that no effects cause a panic, or leave a value that cannot be saved and loaded.
func FuzzApply(f *testing.F) {
	for _, typ := range types {
		f.Add(append(fields(build(f, typ, []string{"1", "70000", "a"}).Save), byte(opRemove), 1, '1', byte(opRemove+1), 0, 1), uint8(2))
	}
	f.Fuzz(func(t *testing.T, run []byte, packedEntries uint8) {
		s, n := settings.Defaults(), int(packedEntries)
		s.HashMaxListpackEntries, s.SetMaxIntsetEntries, s.SetMaxListpackEntries, s.ZSetMaxListpackEntries = n, n, n, n
		for _, typ := range types {
			v, loaded := typ.New(), typ.New()
			if err := apply(v, run, s); err != nil && !errors.Is(err, effect.ErrMalformed) {
				t.Fatal(err)
			}
			if err := apply(loaded, fields(v.Save), s); err != nil || !maps.Equal(contents(loaded), contents(v)) {
				t.Fatalf("a %s does not load as it was saved (error: %v)", typ.Kind, err)
			}
		}
	})
}
