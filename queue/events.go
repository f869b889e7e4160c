package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/google/uuid"
	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/internal/history"
	"github.com/millrace-mq/millrace/queue/internal/outbox"
)

// appendScript takes the aggregate's stream and the store's; the aggregate, the expected version, and each event's ID
// and payload. It returns the version that it found. It knows a repeat by the first event's ID, and then returns the expected version again.
// A stream remembers its last ID, so the version outlives the events.
// An error would not undo earlier writes, so whatever could refuse one is looked for first.
const appendScript = link.ScriptWrites + `
local function entry(version) return string.format('%d-0', version) end
local expected = tonumber(ARGV[2])
local function lastID(key) return redis.call('EXISTS', key) == 1 and redis.call('XINFO', 'HEADER', key)[6] or '0-0' end
local version = tonumber(string.match(lastID(KEYS[1]), '%d+'))
if version ~= expected then
  local first = redis.call('XRANGE', KEYS[1], entry(expected + 1), entry(expected + 1))[1]
  return first and first[2][2] == ARGV[3] and expected or version
end
for _, key in ipairs(KEYS) do
  if redis.call('EXISTS', key) == 1 and redis.call('XINFO', 'RETENTION', key)[6] > 0 then
    return redis.error_reply('ERR the streams of an event store must have no MAXBYTES')
  end
end
local previous = lastID(KEYS[2])
for i = 3, #ARGV, 2 do
  version = version + 1
  local function add(key, id, ...)
    return redis.call('XADD', key, id, 'id', ARGV[i], 'key', ARGV[1], 'version', string.format('%d', version), 'payload', ARGV[i + 1], ...)
  end
  add(KEYS[1], entry(version))
  previous = add(KEYS[2], '*', '` + history.FieldPrevious + `', previous)
end
return expected`

// EventStore keeps a history of events of type T for each aggregate, and a log of them all in the order appended.
type EventStore[T any] struct {
	at  *endpoint
	log *kindCheck
}

// Event is one step in an aggregate's history.
type Event[T any] struct {
	ID        string
	Aggregate string
	// Version counts the aggregate's events, from 1.
	Version int64
	// Position is the event's place in the whole store, from which Follow can resume. Load leaves it empty.
	Position string
	Payload  T
}

// NewEventStore returns the store with a name, without waiting for the broker.
// Its log is the stream name, and each history is the stream name:aggregate:ID.
func NewEventStore[T any](rdb *redis.Client, name string, options ...Option) *EventStore[T] {
	e := newEndpoint[T](rdb, name, options)
	return &EventStore[T]{e, newKindCheck(e, kindEvents, "")}
}

// Append adds all the events or none, if the aggregate is at the expected version, which is 0 for a new one.
// It returns the new version, or a [*ConflictError]. Its own retries cause neither duplicates nor conflicts.
func (s *EventStore[T]) Append(ctx context.Context, aggregate string, expected int64, events ...T) (version int64, err error) {
	if aggregate == "" || expected < 0 {
		return 0, s.at.failure("append to", errors.New("an aggregate needs a name, and a version of 0 or more"))
	}
	args := []any{aggregate, expected}
	for _, event := range events {
		data, err := encode(s.at.codec, event)
		if err != nil {
			return 0, s.at.failure("append to", err)
		}
		args = append(args, uuid.NewString(), data)
	}
	if err := s.log.checkToWrite(ctx); err != nil {
		return 0, s.at.failure("append to", err)
	}
	command := link.Eval(appendScript, []string{s.history(aggregate), s.at.name}, args...)
	found, err := s.at.outbox.Send(ctx, outbox.Idempotent(command))[0].Int64()
	switch {
	case err != nil:
		return 0, s.at.failure("append to", err)
	case found != expected:
		return 0, &ConflictError{Aggregate: aggregate, Expected: expected, Actual: found}
	}
	return expected + int64(len(events)), nil
}

// Load yields an aggregate's events after a version: 0 for all, or that of a snapshot. It reads from the primary, so it
// misses none that has been appended. Events that have been removed give a [*GapError], and one whose payload cannot be
// decoded comes with an error; after either the loop may go on. Any other error is the last thing yielded.
func (s *EventStore[T]) Load(ctx context.Context, aggregate string, after int64) iter.Seq2[Event[T], error] {
	return func(yield func(Event[T], error) bool) {
		next := max(after, 0) + 1
		emit := func(event Event[T], err error) bool { return yield(event, s.at.failure("load from", err)) }
		// reach reports any versions that are missing before this one, and returns whether the loop goes on.
		reach := func(version int64) bool {
			if version <= next {
				return true
			}
			return emit(Event[T]{}, &GapError{Aggregate: aggregate, From: next, To: version - 1})
		}
		for page, err := range history.Range(ctx, s.at.link, s.history(aggregate), fmt.Sprintf("%d-0", next-1)) {
			if err != nil {
				emit(Event[T]{}, err)
			} else if len(page.Entries) == 0 {
				reach(versionAt(page.LastID) + 1)
			}
			for _, entry := range page.Entries {
				if !reach(versionAt(entry.ID)) {
					return
				}
				if !emit(s.event(entry)) {
					return
				}
				next = versionAt(entry.ID) + 1
			}
		}
	}
}

// versionAt reads the ID of an entry in an aggregate's stream. "" gives 0.
func versionAt(id string) int64 {
	number, _, _ := strings.Cut(id, "-")
	version, _ := strconv.ParseInt(number, 10, 64)
	return version
}

// Follow yields the events of all aggregates after a position, "" for the start, and then new ones as they come.
// It waits out outages, never repeats, and skips nothing without a [*GapError]. Errors are as for Load; it ends with that of ctx.
//
// A projection that saves each Position together with its own state sees every event exactly once.
func (s *EventStore[T]) Follow(ctx context.Context, after string) iter.Seq2[Event[T], error] {
	return func(yield func(Event[T], error) bool) {
		if after != "" && !strings.Contains(after, "-") { // XREAD's symbols would skip events at every reconnection
			yield(Event[T]{}, s.at.failure("follow", fmt.Errorf("%q is not an event's Position", after)))
			return
		}
		for step, err := range history.Tail(ctx, s.at.link, s.at.name, cmp.Or(after, "0-0")) {
			var event Event[T]
			switch {
			case step.Gap && step.ID == "0-0":
				err = &GapError{}
			case step.Gap:
				err = &GapError{After: step.ID}
			case err == nil:
				event, err = s.event(step.Entry)
			}
			if !yield(event, s.at.failure("follow", err)) {
				return
			}
		}
	}
}

func (s *EventStore[T]) history(aggregate string) string {
	return s.at.name + ":aggregate:" + aggregate
}

func (s *EventStore[T]) event(e link.Entry) (event Event[T], err error) {
	event = Event[T]{ID: e.Fields.Get(link.FieldID), Aggregate: e.Fields.Get(link.FieldKey)}
	if e.Stream == s.at.name {
		event.Position = e.ID
	}
	event.Version, err = strconv.ParseInt(e.Fields.Get("version"), 10, 64)
	if err != nil {
		return event, inEntry(e, fmt.Errorf("read the version: %w", err))
	}
	err = decode(s.at.codec, e.Fields.Get(link.FieldPayload), &event.Payload)
	return event, inEntry(e, err)
}
