package stream

import (
	"errors"
	"fmt"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/entries"
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// Plain implements plain.Describer. If entries cannot be read, State says so.
func (s *Stream) Plain() plain.Value {
	var err error
	return plain.Stream{
		Entries: func(yield func(plain.ID, [][]byte) bool) {
			var fields [][]byte
			cursor := s.Entries.From(s.Entries.Start())
			for cursor.Next() {
				fields = cursor.Entry().AppendFields(fields[:0])
				if !yield(plain.ID(cursor.Entry().ID), fields) {
					break
				}
			}
			err = cursor.Err()
		},
		State: func() (plain.StreamState, error) {
			state := plain.StreamState{LastID: plain.ID(s.LastID), MaxDeletedID: plain.ID(s.MaxDeletedID), EntriesAdded: uint64(s.Added)}
			for _, g := range s.Groups.All() {
				state.Groups = append(state.Groups, describeGroup(g))
			}
			return state, err
		},
	}
}

// describeGroup gives the messages that are with nobody to a consumer with an empty name, idle
// since 1970, as Redis 7.4 knows no other way to keep them. A claim there finds them at once.
func describeGroup(g *groups.Group) plain.Group {
	d := plain.Group{Name: g.Name, LastID: plain.ID(g.LastID), EntriesRead: g.EntriesRead}
	index := map[groups.ConsumerID]int{}
	unowned := g.Counts().Pending+g.Counts().Held > g.Counts().InFlight
	if unowned && g.ConsumerNamed(nil) == groups.Nobody {
		d.Consumers = append(d.Consumers, plain.Consumer{ActiveAt: groups.NeverActive})
	}
	for id, c := range g.Consumers() { // an empty name comes first, at Nobody's index of 0
		index[id] = len(d.Consumers)
		d.Consumers = append(d.Consumers, plain.Consumer{Name: c.Name, SeenAt: c.SeenAt, ActiveAt: c.ActiveAt})
	}
	for id, p := range g.Tracked() {
		d.Pending = append(d.Pending, plain.Pending{
			ID: plain.ID(id), Consumer: index[p.Consumer], DeliveredAt: p.DeliveredAt(), Deliveries: uint64(p.Deliveries),
		})
	}
	return d
}

// LeftBehind implements plain.Lossy.
func (s *Stream) LeftBehind() (lost []string) {
	if s.Retention != (Retention{}) {
		lost = append(lost, "the retention settings")
	}
	if s.KindName != "" {
		lost = append(lost, fmt.Sprintf("the kind %q", s.KindName))
	}
	if s.Dedupe.Used() {
		lost = append(lost, "the idempotency IDs and their settings")
	}
	for _, g := range s.Groups.All() {
		if g.Policy != (policy.Policy{}) {
			lost = append(lost, fmt.Sprintf("the policy of group %q", g.Name))
		}
		if n := g.Counts(); n.Waiting+n.AwaitingDeadLetter+n.Held > 0 {
			lost = append(lost, fmt.Sprintf("the queue of retries and held messages of group %q: its messages (%d) are pending, for XAUTOCLAIM to take",
				g.Name, n.Waiting+n.AwaitingDeadLetter+n.Held))
		}
	}
	return lost
}

func fromPlain(v plain.Value, values *settings.Values) (command.Value, error) {
	description, ok := v.(plain.Stream)
	if !ok {
		return nil, errors.New("the value is not a stream")
	}
	s, limits := new(Stream), blockLimits(values)
	for plainID, fields := range description.Entries {
		id := ids.ID(plainID)
		startsBlock := s.Entries.StartsBlock(id, entries.Payload(fields), limits)
		if err := s.append(id, fields, startsBlock); err != nil {
			return nil, fmt.Errorf("stream entry %v is out of order, empty or too large", id)
		}
	}
	state, err := description.State()
	if err != nil {
		return nil, err
	}
	if ids.ID(state.LastID).Less(s.LastID) {
		return nil, errors.New("the stream has an entry above its last ID")
	}
	s.LastID = ids.ID(state.LastID)
	s.MaxDeletedID = ids.ID(state.MaxDeletedID)
	s.Added = int64(min(state.EntriesAdded, math.MaxInt64))
	unlogged := effect.NewChunker(4096, func([]byte) {}) // the whole value is logged once it is put
	if err := s.restoreRepeatLimits(unlogged, state.RepeatSeconds, state.RepeatMessages); err != nil {
		return nil, err
	}
	s.restoreIdempotencyIDs(unlogged, state)
	for _, g := range state.Groups {
		if err := s.restoreGroup(unlogged, g); err != nil {
			return nil, fmt.Errorf("group %q: %w", g.Name, err)
		}
	}
	return s, nil
}

func (s *Stream) restoreRepeatLimits(unlogged *effect.Writer, seconds, messages uint64) error {
	if seconds == 0 && messages == 0 {
		return nil
	}
	if seconds == 0 || seconds > dedupe.MaxSeconds || messages == 0 || messages > dedupe.MaxMessages {
		return fmt.Errorf("IDMP-DURATION %d or IDMP-MAXSIZE %d is out of range", seconds, messages)
	}
	// Redis saves the defaults too. Setting those would make XINFO show them.
	if limits := (dedupe.Limits{Seconds: int(seconds), Messages: int(messages)}); limits != s.Dedupe.Limits() {
		s.Dedupe.SetLimits(unlogged, limits)
	}
	return nil
}

func (s *Stream) restoreGroup(unlogged *effect.Writer, d plain.Group) error {
	if s.Groups.Named([]byte(d.Name)) != nil {
		return plain.ErrDuplicate
	}
	g := s.Groups.Create(unlogged, []byte(d.Name), ids.ID(d.LastID), max(d.EntriesRead, groups.UnknownRead))
	edit := g.Edit(format.V1, unlogged)
	consumers := make([]groups.ConsumerID, len(d.Consumers))
	for i, c := range d.Consumers {
		if g.ConsumerNamed([]byte(c.Name)) != groups.Nobody {
			return plain.ErrDuplicate
		}
		consumers[i] = edit.AddConsumer([]byte(c.Name), c.SeenAt, c.ActiveAt)
	}
	for _, p := range d.Pending {
		if p.Consumer < 0 || p.Consumer >= len(consumers) {
			return errors.New("a pending entry has no consumer")
		}
		at, deliveries := min(max(p.DeliveredAt, 0), math.MaxInt64/2), int64(min(p.Deliveries, math.MaxInt64))
		edit.Assign(ids.ID(p.ID), consumers[p.Consumer], at, deliveries, false)
	}
	for _, r := range d.Released {
		edit.Release(ids.ID(r.ID), int64(min(r.Deliveries, math.MaxInt64)))
	}
	return nil
}
