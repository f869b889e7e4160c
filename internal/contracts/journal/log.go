// Package journal is the contract between the engine and replication: the log
// as other goroutines see it, and the roles that an engine can take.
package journal

import (
	"errors"
	"io"
	"math/rand/v2"
)

// ErrGone means that the log does not continue from a position: it has been
// compacted past it, has not reached it, or holds another history.
var ErrGone = errors.New("the log does not continue from that record")

// Position names a record, and with it the whole history up to that record: no two writers share a term.
// Index 0 is a directory as it was made, under a random term.
type Position struct {
	Index uint64 `json:"index"`
	Term  uint64 `json:"term"`
}

// termRandomBits is how many low bits of a term are random, so that two nodes which
// each begin a term without an election do not choose the same one.
const termRandomBits = 40

// FirstTerm returns the term of a new directory.
func FirstTerm() uint64 { return rand.Uint64N(1 << termRandomBits) }

// NextTerm returns a higher term that no other writer will choose.
func NextTerm(term uint64) uint64 { return (term>>termRandomBits+1)<<termRandomBits | FirstTerm() }

// Record is a record of the log. Its payload is shared, and is never changed.
type Record struct {
	Position
	// Members means that the payload changes a Raft group's members. Otherwise it holds effects, or nothing.
	Members bool
	Payload []byte
}

// Bounds is how far a log reaches.
type Bounds struct {
	Base     Position // the oldest record that Read continues from
	Snapshot Position // the last record that the snapshot includes
	Last     Position // the last record appended
	Synced   uint64   // the last record that survives a power loss
	// Committed is the last record that others may learn of. On a single writer that is
	// the last whose replies may leave, and otherwise the highest that Commit has been given.
	Committed uint64
	// ErasedBefore says that the snapshot, as ExportSnapshot sends it, includes all records
	// before this index, and holds none of the text that they have deleted. It is 0
	// until Role.WantSnapshot or a backup has led to such a snapshot.
	ErasedBefore uint64
	Empty        bool // the directory has never held data
}

// Loss is what a Raft group's member may have lost of the log that it had synced.
type Loss int

// The kinds of loss.
const (
	LostNothing Loss = iota
	LostTail         // the records of its last sync, if they were ever synced
	LostLog          // any or all of it
)

// Log is an engine's log. Any goroutine may read it. Unless the engine is a single writer,
// one goroutine at a time may also write it. An error from writing is final, and ends the engine too.
type Log interface {
	// Bounds returns how far the log reaches, as at one instant.
	Bounds() Bounds
	// Term returns the term of a record from Base to Last.
	Term(index uint64) (term uint64, ok bool)
	// Read returns records that follow a position, up to an index: about maxBytes of them, and at least
	// one if there is any. Recent ones come from memory.
	Read(after Position, through uint64, maxBytes int) ([]Record, error)
	// ReadCached is Read that never waits for the disk: it returns no records if the first is not in memory.
	ReadCached(after Position, through uint64, maxBytes int) ([]Record, error)
	// Changed returns a channel that is closed when Committed may next have moved. Take it before looking.
	Changed() <-chan struct{}
	// SetRetention says that there are followers: recent records stay in memory, and that much log outlives a snapshot.
	SetRetention(bytes int64)
	// ExportSnapshot opens the latest snapshot.
	ExportSnapshot() (Outgoing, error)
	// Receive stores and verifies what an Outgoing has written, and reads no further. One may be open at a time.
	Receive(from io.Reader) (Incoming, error)

	// EnsureRoom returns nil if records of that total size fit on the disk. Lack of room is temporary: ask again later.
	EnsureRoom(bytes int) error
	// Put writes consecutive records, without syncing them, and keeps their payloads.
	// Any records that the log has from the first one's index on are replaced.
	Put(records ...Record) error
	// Flush returns once all that has been put is synced. Any goroutine may call it.
	Flush() error
	// Commit lets the engine apply the log up to an index. Those records are never replaced by Put.
	Commit(index uint64)

	// GroupState returns what SaveGroupState had last saved before the start, or nil, and what the log has lost since.
	GroupState() ([]byte, Loss)
	// SaveGroupState durably replaces a few bytes beside the log. The directory then opens only in a group.
	SaveGroupState(state []byte) error
	// ReplicaState returns what SaveReplicaState has last saved, or nil.
	ReplicaState() ([]byte, error)
	// SaveReplicaState durably replaces a few bytes beside the log. After the first time it needs no room on the disk.
	SaveReplicaState(state []byte) error
	// SetAside durably copies the latest snapshot to a backup file in the data directory, and returns its path.
	SetAside() (path string, _ error)
	// SetAsideFiles returns the paths of those files that are still there.
	SetAsideFiles() ([]string, error)
	// Damaged reports whether damage has been found that fails only some reads: that of a stream's segment file.
	Damaged() bool
	// QuarantineOnClose has the data files renamed to damaged-N.* when the engine is closed, so that the next start reports LostLog.
	QuarantineOnClose()
}

// Outgoing is a snapshot that is open for sending. The log that follows it is kept until Close.
type Outgoing interface {
	// Position returns the last record that it includes.
	Position() Position
	// Send writes it in bounded memory, and fails if any of it is damaged.
	Send(to io.Writer) error
	// Close lets its files, and the log that follows it, be removed.
	Close()
}

// Incoming is a snapshot that has been received.
type Incoming interface {
	// Position returns the last record that it includes.
	Position() Position
	// Install atomically puts it in the place of the snapshot and the whole log. It counts as writing.
	// The engine then loads it by itself.
	Install() error
	// Close discards it, unless it has been installed.
	Close()
}
