package stream_test

import (
	"bytes"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/policy"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

func sample(tb testing.TB, change func(*plain.StreamState)) (command.Value, error) {
	tb.Helper()
	state := plain.StreamState{LastID: plain.ID{Ms: 9}, MaxDeletedID: plain.ID{Ms: 4}, EntriesAdded: 5, Groups: []plain.Group{{
		Name: "g", LastID: plain.ID{Ms: 4}, EntriesRead: 4,
		Consumers: []plain.Consumer{{Name: "a", SeenAt: 7, ActiveAt: -1}, {Name: "b", SeenAt: 8, ActiveAt: 8}},
		Pending:   []plain.Pending{{ID: plain.ID{Ms: 1}, Consumer: 1, DeliveredAt: 8, Deliveries: 2}, {ID: plain.ID{Ms: 4}, DeliveredAt: 6}},
	}}}
	change(&state)
	return stream.Type().FromPlain(plain.Stream{
		Entries: func(yield func(plain.ID, [][]byte) bool) {
			for ms := uint64(1); ms <= 3 && yield(plain.ID{Ms: ms}, [][]byte{[]byte("f"), {byte(ms)}}); ms++ {
			}
		},
		State: func() (plain.StreamState, error) { return state, nil },
	}, settings.Defaults())
}

// managedSample has a message in every state.
func managedSample(tb testing.TB) *stream.Stream {
	v, err := sample(tb, func(*plain.StreamState) {})
	if err != nil {
		tb.Fatal(err)
	}
	s, w, lane := v.(*stream.Stream), new(effect.Writer), ids.Digest(nil)
	edit := s.Groups.All()[0].Edit(format.V1, w)
	edit.SetPolicy(policy.Policy{AckWait: 5, OrderBy: "f", RateCount: 3, RatePer: 10})
	edit.JoinLane(ids.ID{Ms: 1}, lane)
	edit.QueueInLane(ids.ID{Ms: 2}, lane)
	edit.AwaitDeadLetter(ids.ID{Ms: 3}, 1, "why")
	edit.Redrive(ids.ID{Seq: 1}, [][]byte{[]byte("f"), []byte("v")})
	edit.CountDeliveries(20, 2)
	s.Dedupe.Remember(w, dedupe.Named([]byte("p"), []byte("m")), ids.ID{Ms: 3}, 20)
	return s
}

func saved(v command.Value) []byte {
	var w effect.Writer
	v.Save(&w)
	return w.Run()
}

func load(run []byte) (*stream.Stream, error) {
	s := new(stream.Stream)
	for r := effect.NewReader(run); r.More(); {
		if op := r.Op(); op == effect.OpSelect {
			r.Uint()
			r.Bytes()
		} else if err := s.Apply(op, r, nil); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func TestACloneDoesNotSeeLaterChanges(t *testing.T) {
	s := managedSample(t)
	clone, before := s.Clone(), saved(s)
	s.Groups.All()[0].Edit(format.V1, new(effect.Writer)).Finish(groups.Acknowledged, ids.ID{Seq: 1}, ids.ID{Ms: 1}, ids.ID{Ms: 3})
	s.Dedupe.Expire(new(effect.Writer), 1<<40)
	if bytes.Equal(saved(s), before) || !bytes.Equal(saved(clone), before) {
		t.Fatal("the change went to the wrong side")
	}
	loaded, err := load(before)
	// A block that has grown has room to spare, and one that was loaded has none.
	apartFromBlocks := func(s *stream.Stream) int64 { return s.Size() - s.Entries.Usage().Hot }
	if err != nil || !bytes.Equal(saved(loaded), before) || apartFromBlocks(loaded) != apartFromBlocks(clone.(*stream.Stream)) {
		t.Fatalf("saving and loading changes the stream: %v", err)
	}
}

func TestADescriptionKeepsEveryUnfinishedMessage(t *testing.T) {
	s := managedSample(t)
	v, err := stream.Type().FromPlain(s.Plain(), settings.Defaults())
	if err != nil {
		t.Fatal(err)
	}
	restored := v.(*stream.Stream)
	g := restored.Groups.All()[0]
	if nameless := g.Consumer(g.ConsumerNamed(nil)); g.Pending().Len() != 5 || nameless.Owns() != 3 || restored.Header != s.Header {
		t.Errorf("%d messages are pending, %d of them with nobody", g.Pending().Len(), nameless.Owns())
	}
	if len(s.LeftBehind()) != 3 || len(restored.LeftBehind()) != 0 {
		t.Errorf("left behind: %q, and then %q", s.LeftBehind(), restored.LeftBehind())
	}
}

func TestAnInconsistentDescriptionIsRefused(t *testing.T) {
	for name, change := range map[string]func(*plain.StreamState){
		"last ID too low":  func(s *plain.StreamState) { s.LastID.Ms = 2 },
		"group twice":      func(s *plain.StreamState) { s.Groups = append(s.Groups, s.Groups[0]) },
		"consumer twice":   func(s *plain.StreamState) { s.Groups[0].Consumers[1].Name = "a" },
		"no such consumer": func(s *plain.StreamState) { s.Groups[0].Pending[0].Consumer = 2 },
	} {
		if _, err := sample(t, change); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

// Effects that make no sense are an error or leave a stream that can be read, and never a panic.
func FuzzApply(f *testing.F) {
	f.Add(saved(managedSample(f)))
	f.Fuzz(func(t *testing.T, run []byte) {
		s, err := load(run)
		if err != nil {
			return
		}
		s.DueAt()
		saved(s.Clone())
		n := 0
		for range s.Plain().(plain.Stream).Entries {
			n++
		}
		if n != s.Entries.Len() {
			t.Fatalf("%d entries can be read of %d", n, s.Entries.Len())
		}
	})
}
