package entries

import (
	"log/slog"
	"math/rand/v2"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// FuzzColdBlocks loads any description of cold blocks over a real segment file. The outcome is an error, or
// a list whose blocks all verify and can be read, or one whose damage a repair removes; never a panic.
func FuzzColdBlocks(f *testing.F) {
	files := disktest.New()
	open := func() *cold.Store {
		return cold.New(cold.Options{FS: files, Dir: "data", Logger: slog.New(slog.DiscardHandler), Wake: func() {}})
	}
	must(f, files.MkdirAll("data"))
	var p pair
	store, random := open(), rand.New(rand.NewPCG(1, 0))
	p.list.Attach(store)
	for range 12 {
		p.append(f, random, Limits{Entries: 3})
	}
	p.list.Spill(1 << 20)
	store.BeginTrace()
	var w effect.Writer
	p.list.Save(&w)
	must(f, store.Sync())
	store.Close()
	sound := string(w.Run())
	f.Add(w.Run())

	f.Fuzz(func(t *testing.T, run []byte) {
		var l List
		l.Attach(open())
		defer l.store.Close()
		if err := applyAll(&l, run); err != nil {
			if string(run) == sound {
				t.Fatal(err)
			}
			return
		}
		_, err := l.store.CheckFiles()
		must(t, err)
		l.Verify(true, func(cold.VerifyResult) bool { return true })
		read, cursor := 0, l.From(0)
		for cursor.Next() {
			read++
		}
		must(t, cursor.Err())
		if read != l.Len() || string(run) == sound && read != len(p.want) {
			t.Fatalf("%d entries can be read of %d", read, l.Len())
		}
	})
}
