package command

import (
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// Kind identifies a value type. The numbers are stored on disk.
type Kind uint8

// The kinds of value.
const (
	KindString Kind = 1 + iota
	KindList
	KindStream
	KindHash
	KindSet
	KindZSet
	KindLease // only in side databases
)

// String returns the name that TYPE replies with.
func (k Kind) String() string {
	return [...]string{"none", "string", "list", "stream", "hash", "set", "zset", "lease"}[k]
}

// Type tells the engine how to make an empty value for effects to fill.
type Type struct {
	Kind Kind
	New  func() Value
	// FromPlain makes a value from a description of this kind, for RESTORE and import.
	// It walks the description once, to the end, and copies what it keeps.
	FromPlain func(v plain.Value, s *settings.Values) (Value, error)
}

// Value is what a key holds.
type Value interface {
	// Kind returns its type.
	Kind() Kind
	// Encoding returns what OBJECT ENCODING replies with.
	Encoding() string
	// Size returns the bytes of memory held, in constant time. It may change only after Keys.Change or Keys.Amend.
	Size() int64
	// Apply replays one of the type's own effects, with no clock and no randomness.
	// Settings may shape the layout, never the contents. A malformed effect is an error, not a panic.
	Apply(op effect.Op, r *effect.Reader, s *settings.Values) error
	// Save writes the effects that turn an empty value into this one, none much
	// above 64 KiB unless a single element is. It changes nothing.
	Save(w *effect.Writer)
	// Clone returns an independent copy. For a large value it shares chunks until
	// either side changes them, so it takes next to no time. A snapshot calls
	// Save on a clone from another goroutine, while the original goes on changing.
	Clone() Value
}

// Timed is a value with work to do at a set time.
type Timed interface {
	Value
	// DueAt returns when to call Fire, on the clock of Call.Steady, or 0 for never.
	// It is read again after every Put, Change, Amend and Fire.
	DueAt() int64
	// Fire does a bounded slice of what is due now and logs its effects, as
	// a handler would. It may change other keys. It must make progress or move
	// DueAt on. c.Keys is the value's own database, never the side one; c.Args
	// is empty and c.Reply goes nowhere. It is not called while writes are refused.
	Fire(c *Call, key []byte)
}

// WallTimed is a Timed value that also has work for set Unix times. Its timer for those follows steps of the wall clock.
type WallTimed interface {
	Timed
	// WallDueAt is DueAt for the clock of Call.Now.
	WallDueAt() int64
	// WallSetBack tells a value with a WallDueAt that the wall clock may have gone back. It
	// must log nothing, but may bring DueAt forward in order to have Fire called.
	WallSetBack()
}

// Forwarder is a value that has the broker write to other keys.
type Forwarder interface {
	Value
	// Destinations returns those keys.
	Destinations() [][]byte
}

// Tiered is a value whose blocks can move to segment files. Save refers to those, so it may not be Put once it has any.
type Tiered interface {
	Value
	// Blocks returns what holds them.
	Blocks() cold.Holder
}

// Merger is a value that can take in another of its kind without copying it.
type Merger interface {
	Value
	// Absorb adds the contents of other, which is never used again.
	Absorb(other Value)
}

// Flat is a string that was stored by Keys.PutBytes, next to its key. It is only ever replaced whole.
type Flat interface {
	Value
	// Bytes returns the string. It must not be changed, and is valid until the key is next written.
	Bytes() []byte
}

// Keys is one database, as a handler sees it. Every change goes through it,
// which is how it comes to be logged, snapshotted, accounted for and seen by
// watchers and blocked clients. Arguments are copied where they are kept.
// Asking for the same key again is cheap.
type Keys interface {
	// Get returns the key's value, or nil if it is missing or has expired.
	Get(key []byte) Value
	// Put makes v the key's value, without an expiry, and logs all of v.
	// To create a key, Put an empty value and then Change it.
	Put(key []byte, v Value)
	// PutBytes makes the key a Flat string that expires at the Unix millisecond given, or never for 0.
	PutBytes(key, value []byte, expiresAt int64)
	// Change must be called BEFORE an existing key's value is changed in place, and only
	// if it will be. Write the effects to the result before any other call to Keys.
	Change(key []byte) *effect.Writer
	// Amend is Change for bookkeeping, such as a consumer group's, that neither
	// fails a WATCH nor wakes blocked clients.
	Amend(key []byte) *effect.Writer
	// Merge removes a key and has another absorb its value. Both must hold Mergers of one kind.
	Merge(key, into []byte)
	// Wake has the clients blocked on the key try again.
	Wake(key []byte)
	// Delete removes the key, and reports whether it existed.
	Delete(key []byte) bool
	// ExpiresAt returns the key's expiry in Unix milliseconds, or 0 if it has none.
	ExpiresAt(key []byte) int64
	// SetExpiresAt sets an existing key's expiry; 0 removes it.
	SetExpiresAt(key []byte, at int64)
}

// Lookup returns the key's value as a V. A missing key gives the zero V, and another type ErrWrongType.
func Lookup[V Value](c *Call, key []byte) (V, error) {
	found := c.Keys.Get(key)
	v, ok := found.(V)
	if !ok && found != nil {
		return v, ErrWrongType
	}
	return v, nil
}
