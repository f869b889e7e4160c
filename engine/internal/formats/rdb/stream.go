package rdb

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

// A stream is laid out as follows, where [2] to [5] show what typeStream2 to typeStream5 add:
//
//	stream   = count, node*, length, last ID, [2](first ID, highest deleted ID, entries added), count, group*, [4]repeats
//	node     = a string holding the raw base ID, a string holding a listpack of: header, entry*
//	header   = live entries, deleted entries, count, shared field*, 0
//	entry    = flags, ms - base, seq - base, (value* | count, (field, value)*), elements before this one
//	group    = name, last ID, [2]entries read, count, (raw ID, time, deliveries)*, count, consumer*, [5](count, raw ID*)
//	consumer = name, seen time, [3]active time, count, raw ID*
//	repeats  = seconds, IDs a producer, count, (producer, count, (idempotency ID, ID)*)*, IDs added, repeats seen
//
// A group ends with its pending messages that have no consumer, in the order in which they were given back.
// An ID is two lengths, a raw ID two big-endian numbers of 8 bytes, and a time 8 bytes.
const (
	flagDeleted      = 1
	flagSharedFields = 2
	rawIDBytes       = 16
)

type streamDecoder struct {
	*decoder
	valueType   byte
	count       uint64 // of live entries so far
	first, last plain.ID
	shared      [][]byte
	fields      [][]byte
}

func (d *decoder) stream(valueType byte) plain.Stream {
	s := &streamDecoder{decoder: d, valueType: valueType}
	return plain.Stream{Entries: s.entries, State: s.state}
}

func parseRawID(b []byte) plain.ID {
	return plain.ID{Ms: binary.BigEndian.Uint64(b), Seq: binary.BigEndian.Uint64(b[8:])}
}

func (s *streamDecoder) id() plain.ID { return plain.ID{Ms: s.length(), Seq: s.length()} }

func (s *streamDecoder) entries(yield func(plain.ID, [][]byte) bool) {
	for range s.counted() {
		base := s.string(&s.name)
		if len(base) != rawIDBytes {
			s.failf("a stream node's ID has %d bytes", len(base))
			return
		}
		more := s.node(parseRawID(base), yield)
		if !more {
			return
		}
	}
}

func (c *listpackCursor) integer() int64 {
	e := c.next()
	c.require(e.numeric)
	return e.number
}

func (s *streamDecoder) node(base plain.ID, yield func(plain.ID, [][]byte) bool) bool {
	c := openListpack(s.decoder, s.string(&s.text))
	c.format = "a stream node"
	live, deleted := c.integer(), c.integer()
	s.shared, s.digits = s.shared[:0], s.digits[:0]
	for n := c.integer(); n > 0 && s.err == nil; n-- {
		s.shared = append(s.shared, c.next().bytes(&s.digits))
	}
	c.require(c.integer() == 0)
	for sharedDigits := len(s.digits); c.more(); s.digits = s.digits[:sharedDigits] {
		id, isDeleted := s.entry(&c, base)
		if isDeleted {
			deleted--
			continue
		}
		if !s.last.Less(id) {
			s.failf("the stream entry %d-%d is out of order", id.Ms, id.Seq)
		}
		if s.count == 0 {
			s.first = id
		}
		s.count++
		s.last = id
		live--
		if s.err != nil || !yield(id, s.fields) {
			return false
		}
	}
	c.require(live == 0 && deleted == 0)
	c.close()
	return true
}

// entry reads an entry's fields into s.fields.
func (s *streamDecoder) entry(c *listpackCursor, base plain.ID) (id plain.ID, deleted bool) {
	start := c.count
	flags := c.integer()
	id = plain.ID{Ms: base.Ms + uint64(c.integer()), Seq: base.Seq + uint64(c.integer())}
	s.fields = s.fields[:0]
	if flags&flagSharedFields != 0 {
		for _, field := range s.shared {
			s.fields = append(s.fields, field, c.next().bytes(&s.digits))
			s.nameBudget -= int64(len(field))
		}
	} else {
		for n := c.integer(); n > 0 && s.err == nil; n-- {
			field := c.next().bytes(&s.digits)
			s.fields = append(s.fields, field, c.next().bytes(&s.digits))
		}
	}
	elements := int64(c.count - start)
	c.require(c.integer() == elements && len(s.fields) > 0)
	if s.nameBudget < 0 {
		s.failf("a stream's entries expand out of all proportion to its size")
	}
	return id, flags&flagDeleted != 0
}

func (s *streamDecoder) state() (plain.StreamState, error) {
	if length := s.length(); length != s.count {
		s.failf("a stream claims %d entries and has %d", length, s.count)
	}
	state := plain.StreamState{LastID: s.id(), EntriesAdded: s.count}
	if s.valueType >= typeStream2 {
		s.id() // the first ID, which the entries have shown
		state.MaxDeletedID = s.id()
		state.EntriesAdded = s.length()
	}
	if state.LastID.Less(s.last) {
		s.failf("a stream has an entry above its last ID")
	}
	if state.EntriesAdded < s.count {
		s.failf("a stream has more entries than were ever added")
	}
	names := map[string]bool{}
	for range s.counted() {
		state.Groups = append(state.Groups, s.group(s.distinctName(names, "group"), state.LastID))
	}
	if s.valueType >= typeStream4 {
		state.RepeatSeconds, state.RepeatMessages = s.length(), s.length()
		state.IdempotencyIDs = s.idempotencyIDs()
		state.IdempotencyIDsAdded = s.length()
		s.length() // the repeats seen, which Millrace counts from its start
	}
	s.items = 1 // Unlike other collections, a stream may be empty.
	s.complete = true
	return state, s.err
}

func (s *streamDecoder) idempotencyIDs() (all []plain.IdempotencyID) {
	for range s.counted() {
		producer := bytes.Clone(s.string(&s.text))
		for range s.counted() {
			all = append(all, plain.IdempotencyID{Producer: producer, Name: bytes.Clone(s.string(&s.text)), Entry: s.id()})
		}
	}
	return all
}

func (s *streamDecoder) distinctName(seen map[string]bool, what string) string {
	name := string(s.string(&s.name))
	if seen[name] {
		s.failf("the %s %.100q occurs twice", what, name)
	}
	seen[name] = true
	return name
}

// What stands for the consumer of a pending message while a group is read.
const (
	noConsumer = -1
	released   = -2
)

func (s *streamDecoder) group(name string, streamLastID plain.ID) plain.Group {
	g := plain.Group{Name: name, LastID: s.id()}
	if s.valueType >= typeStream2 {
		g.EntriesRead = max(int64(s.length()), -1)
	} else {
		g.EntriesRead = s.estimateEntriesRead(g.LastID, streamLastID)
	}
	for i := range s.counted() {
		id := parseRawID(s.fixed(rawIDBytes))
		if i > 0 && !g.Pending[i-1].ID.Less(id) {
			s.failf("the pending entries of the group %.100q are out of order", name)
		}
		g.Pending = append(g.Pending, plain.Pending{ID: id, Consumer: noConsumer, DeliveredAt: s.millis(), Deliveries: s.length()})
	}
	names := map[string]bool{}
	for range s.counted() {
		s.consumer(&g, s.distinctName(names, "consumer"))
	}
	if s.valueType >= typeStream5 {
		s.released(&g)
	}
	if slices.ContainsFunc(g.Pending, func(p plain.Pending) bool { return p.Consumer == noConsumer }) {
		s.failf("a pending entry of the group %.100q has no consumer", name)
	}
	return g
}

// estimateEntriesRead gives the count that Redis 7 assumes for a group that was saved without one.
func (s *streamDecoder) estimateEntriesRead(delivered, streamLastID plain.ID) int64 {
	switch {
	case s.count == 0 || delivered.Less(s.first):
		return 0
	case delivered == streamLastID:
		return int64(s.count)
	case delivered == s.first:
		return 1
	}
	return -1
}

func (s *streamDecoder) consumer(g *plain.Group, name string) {
	c := plain.Consumer{Name: name, SeenAt: s.millis()}
	c.ActiveAt = c.SeenAt
	if s.valueType >= typeStream3 {
		c.ActiveAt = s.millis()
	}
	for range s.counted() {
		id := parseRawID(s.fixed(rawIDBytes))
		p := unassigned(g, id)
		if p == nil {
			s.failf("the consumer %.100q holds %d-%d, which is not pending or is held twice", name, id.Ms, id.Seq)
			return
		}
		p.Consumer = len(g.Consumers)
	}
	g.Consumers = append(g.Consumers, c)
}

// released moves the messages that were given back out of g.Pending.
func (s *streamDecoder) released(g *plain.Group) {
	for range s.counted() {
		id := parseRawID(s.fixed(rawIDBytes))
		p := unassigned(g, id)
		if p == nil {
			s.failf("the group %.100q was given back %d-%d, which is not pending or is held twice", g.Name, id.Ms, id.Seq)
			return
		}
		p.Consumer = released
		g.Released = append(g.Released, plain.Released{ID: id, Deliveries: p.Deliveries})
	}
	g.Pending = slices.DeleteFunc(g.Pending, func(p plain.Pending) bool { return p.Consumer == released })
}

// unassigned returns a pending message that has yet to be accounted for, or nil.
func unassigned(g *plain.Group, id plain.ID) *plain.Pending {
	i := sort.Search(len(g.Pending), func(i int) bool { return !g.Pending[i].ID.Less(id) })
	if i == len(g.Pending) || g.Pending[i].ID != id || g.Pending[i].Consumer != noConsumer {
		return nil
	}
	return &g.Pending[i]
}
