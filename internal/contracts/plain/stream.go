package plain

import "iter"

// Stream is a stream with its consumer groups.
type Stream struct {
	// Entries yields rising IDs above 0-0, each with its fields and values in turn.
	Entries iter.Seq2[ID, [][]byte]
	// State returns the rest. Call it after walking Entries, as that is the order in a file.
	State func() (StreamState, error)
}

// ID identifies a stream entry.
type ID struct{ Ms, Seq uint64 }

// Less reports whether id comes before other.
func (id ID) Less(other ID) bool { return id.Ms < other.Ms || id.Ms == other.Ms && id.Seq < other.Seq }

// StreamState is what a stream holds beside its entries.
type StreamState struct {
	LastID       ID // no entry is above it
	MaxDeletedID ID
	EntriesAdded uint64
	Groups       []Group // with distinct names

	// For how long idempotency IDs are remembered, and how many for each producer. Both are 0 unless they come from Redis 8.
	RepeatSeconds, RepeatMessages uint64
	IdempotencyIDs                []IdempotencyID
	IdempotencyIDsAdded           uint64
}

// Group is a consumer group.
type Group struct {
	Name        string
	LastID      ID
	EntriesRead int64      // -1 if unknown
	Consumers   []Consumer // with distinct names
	Pending     []Pending  // by rising ID
	Released    []Released // in the order of their return; only Redis 8 gives these
}

// Released is a message that a consumer has given back, for any to claim.
type Released struct {
	ID         ID
	Deliveries uint64
}

// Consumer is a member of a consumer group. Its times are Unix milliseconds.
type Consumer struct {
	Name     string
	SeenAt   int64
	ActiveAt int64 // -1 if it never received anything
}

// Pending is a delivery that has not been acknowledged. Its entry may have been deleted.
type Pending struct {
	ID          ID
	Consumer    int   // an index into the group's Consumers
	DeliveredAt int64 // Unix milliseconds
	Deliveries  uint64
}

// Outside counts the messages that a stream holds beside its entries, and that its description therefore lacks.
type Outside struct {
	Delayed   int // schedules that fire once
	Recurring int // cron schedules
	Redriven  int // messages whose fields only a consumer group has
}

// Flattener is a stored stream that may hold messages beside its entries, and can describe them as entries.
type Flattener interface {
	// Outside counts them all. It reads the entry of each redriven message, which may be on the disk.
	Outside() (Outside, error)
	// CountSchedules returns two of those counts, and reads no entry.
	CountSchedules() (delayed, recurring int)
	// Merged describes the stream with its redriven messages as entries, and its delayed ones if that is asked.
	// Those that need a new ID are appended as at the Unix millisecond now.
	// It also returns the count that Outside gives as Redriven.
	Merged(now int64, withDelayed bool) (_ Value, redriven int, err error)
}

// IdempotencyID is what Redis 8 remembers of an entry that a producer has added, to recognise a repeat.
// It was added at the time that the entry's ID says.
type IdempotencyID struct {
	Producer []byte
	Name     []byte // the producer's own, or Redis's hash of the fields for IDMPAUTO
	Entry    ID
}
