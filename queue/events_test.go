package queue_test

import (
	"context"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/millrace-mq/millrace/queue"
)

func (f *fixture) append(store *queue.EventStore[string], aggregate string, expected int64, events ...string) {
	f.Helper()
	version, err := store.Append(f.ctx, aggregate, expected, events...)
	f.equal([]any{version, err}, []any{expected + int64(len(events)), nil})
}

func TestAppendAndLoad(t *testing.T) {
	f := newFixture(t)
	store := queue.NewEventStore[string](f.rdb, "s")
	f.equal(len(collect(f, store.Load(f.ctx, "a", 0))), 0)
	f.append(store, "a", 0, numbers(600)...)
	f.append(store, "a", 600)
	for _, expected := range []int64{0, 599, 601} {
		_, err := store.Append(f.ctx, "a", expected, "stale")
		f.equal(err, &queue.ConflictError{Aggregate: "a", Expected: expected, Actual: 600})
	}
	events := collect(f, store.Load(f.ctx, "a", 10))
	f.equal(len(events), 590)
	for i, event := range events {
		f.equal([]any{event.Aggregate, event.Version, event.Payload}, []any{"a", int64(i + 11), numbers(600)[i+10]})
	}
}

func TestAppendIsAllOrNothing(t *testing.T) {
	f := newFixture(t)
	store := queue.NewEventStore[any](f.rdb, "s")
	refused := func(text string, events ...any) {
		_, err := store.Append(f.ctx, "a", 0, events...)
		f.refused(err, text)
		f.equal(f.count("EXISTS", "s:aggregate:a"), 0)
	}
	refused("encode the payload", 1, func() {})
	f.do("SET", "s", "in the way")
	refused("WRONGTYPE", 1, 2)
	f.do("DEL", "s")
	f.do("XGROUP", "CREATE", "s", "g", "0", "MKSTREAM")
	f.do("XCFGSET", "s", "MAXBYTES", 100)
	refused("MAXBYTES", 1, 2)
}

func TestOneOfRivalAppendsWins(t *testing.T) {
	f := newFixture(t)
	var rivals sync.WaitGroup
	var conflicts atomic.Int32
	for range 10 {
		rivals.Go(func() {
			_, err := queue.NewEventStore[string](f.rdb, "s").Append(f.ctx, "a", 0, "x", "y")
			if errors.As(err, new(*queue.ConflictError)) {
				conflicts.Add(1)
			}
		})
	}
	rivals.Wait()
	f.equal([]int{int(conflicts.Load()), f.count("XLEN", "s")}, []int{9, 2})
}

func TestARetriedAppendIsNoConflict(t *testing.T) {
	f := newFixture(t)
	f.loseReply("s:aggregate:a", "", func() {
		if _, err := queue.NewEventStore[string](f.direct, "s").Append(f.ctx, "a", 2, "z"); err != nil {
			t.Error(err)
		}
	})
	f.append(queue.NewEventStore[string](f.rdb, "s"), "a", 0, "x", "y")
	f.equal(f.fields("s", "payload"), []string{`"x"`, `"y"`, `"z"`})
}

func TestFollow(t *testing.T) {
	f := newFixture(t)
	store := queue.NewEventStore[string](f.rdb, "s")
	f.append(store, "a", 0, "first")
	f.append(store, "b", 0, "second")
	ctx, cancel := context.WithCancel(f.ctx)
	defer cancel()
	next, stop := iter.Pull2(store.Follow(ctx, ""))
	defer stop()
	expect := func(aggregate string, version int64, payload string) string {
		event, err, _ := next()
		f.equal([]any{event.Aggregate, event.Version, event.Payload, err}, []any{aggregate, version, payload, nil})
		return event.Position
	}
	checkpoint := expect("a", 1, "first")
	expect("b", 1, "second")
	f.loseReply("XREAD", "third", nil)
	f.append(store, "a", 1, "third")
	expect("a", 2, "third")
	cancel()
	_, err, _ := next()
	f.equal(errors.Is(err, context.Canceled), true)

	next, stopResumed := iter.Pull2(store.Follow(f.ctx, checkpoint))
	defer stopResumed()
	expect("b", 1, "second")

	for position, text := range map[string]string{"$": "not an event's Position", "x-y": "Invalid stream ID"} {
		var last error
		for _, last = range store.Follow(f.ctx, position) {
		}
		f.refused(last, text)
	}
}

// transcript is what a loop over events is told: payloads, and gaps.
func transcript(events iter.Seq2[queue.Event[string], error], length int) (seen []any) {
	for event, err := range events {
		if gap, isGap := errors.AsType[*queue.GapError](err); isGap {
			seen = append(seen, *gap)
		} else if err != nil {
			seen = append(seen, err)
		} else {
			seen = append(seen, event.Payload)
		}
		if len(seen) == length {
			break
		}
	}
	return seen
}

func TestAnAggregateOutlivesItsEvents(t *testing.T) {
	f := newFixture(t)
	store := queue.NewEventStore[string](f.rdb, "s")
	f.append(store, "a", 0, "1", "2", "3")
	f.do("XTRIM", "s:aggregate:a", "MAXLEN", 0)
	_, err := store.Append(f.ctx, "a", 0, "again")
	f.equal(err, &queue.ConflictError{Aggregate: "a", Expected: 0, Actual: 3})
	f.equal(transcript(store.Load(f.ctx, "a", 3), 9), []any(nil))
	f.equal(transcript(store.Load(f.ctx, "a", 1), 9), []any{queue.GapError{Aggregate: "a", From: 2, To: 3}})

	f.append(store, "a", 3, "4", "5", "6", "7")
	f.equal(transcript(store.Load(f.ctx, "a", 3), 9), []any{"4", "5", "6", "7"})
	f.do("XDEL", "s:aggregate:a", "5-0", "7-0")
	f.equal(transcript(store.Load(f.ctx, "a", 0), 9), []any{
		queue.GapError{Aggregate: "a", From: 1, To: 3}, "4", queue.GapError{Aggregate: "a", From: 5, To: 5}, "6", queue.GapError{Aggregate: "a", From: 7, To: 7},
	})
	f.append(store, "a", 7, "8")
}

func (f *fixture) positions(stream string) (ids []string) {
	for _, entry := range f.direct.XRange(f.ctx, stream, "-", "+").Val() {
		ids = append(ids, entry.ID)
	}
	return ids
}

func TestFollowReportsEveryGapAndNothingElse(t *testing.T) {
	f := newFixture(t)
	store := queue.NewEventStore[string](f.rdb, "s")
	f.append(store, "a", 0, numbers(8)...)
	at := f.positions("s")
	f.do("XTRIM", "s", "MINID", at[2])
	f.do("XDEL", "s", at[3], at[5], at[7])
	gap := func(after int) queue.GapError { return queue.GapError{After: at[after]} }
	f.equal(transcript(store.Follow(f.ctx, ""), 7), []any{queue.GapError{}, "2", gap(2), "4", gap(4), "6", gap(6)})
	f.equal(transcript(store.Follow(f.ctx, at[0]), 2), []any{gap(0), "2"})
	f.equal(transcript(store.Follow(f.ctx, at[1]), 1), []any{"2"})

	f.do("XTRIM", "s", "MAXLEN", 0)
	f.append(store, "b", 0, "new")
	f.equal(transcript(store.Follow(f.ctx, at[7]), 1), []any{"new"})
	f.equal(transcript(store.Follow(f.ctx, at[6]), 2), []any{gap(6), "new"})

	f.do("DEL", "s")
	f.append(store, "c", 0, "anew")
	f.equal(transcript(store.Follow(f.ctx, "1-0"), 2), []any{queue.GapError{After: "1-0"}, "anew"})
}

func TestFollowReportsGapsAmongTheFirstReleasesEvents(t *testing.T) {
	f := newFixture(t)
	store := queue.NewEventStore[string](f.rdb, "s")
	for _, n := range numbers(6)[1:] {
		f.do("XADD", "s", n+"-0", "id", n, "key", "a", "version", n, "payload", `"`+n+`"`)
	}
	f.equal(transcript(store.Follow(f.ctx, ""), 5), []any{"1", "2", "3", "4", "5"})
	f.do("XTRIM", "s", "MINID", "3-0")
	f.do("XDEL", "s", "4-0")
	f.equal(transcript(store.Follow(f.ctx, "1-0"), 4), []any{queue.GapError{After: "1-0"}, "3", queue.GapError{After: "3-0"}, "5"})
	f.append(store, "b", 0, "new")
	f.equal(transcript(store.Follow(f.ctx, "4-0"), 2), []any{"5", "new"})
}
