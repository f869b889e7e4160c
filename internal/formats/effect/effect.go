// Package effect encodes changes to the data. Log records and snapshot chunks are both runs of effects.
//
//	effect = op (1 byte), then the fields that the op defines
//	field  = unsigned varint | zigzag varint | 8-byte little-endian float | varint length, bytes
//
// An effect does not name the key that it applies to. A run does that in one of two layouts:
//
//	enveloped run = envelope*                               format 2; see [Envelope]
//	bare run      = (OpSelect, database, key, effect*)*     format 1
//
// Only the package that defines an op knows its fields, so a bare run can be read only by replaying it.
// An enveloped run can be split by key and by slot without that knowledge. The first byte of a run tells the layouts apart.
//
// A run has one layout throughout: that of the data's format when its first effect was written. So a record that
// was already open when the format rose is bare, although it may hold effects of format 2. Every record that is begun
// later is enveloped, as is every snapshot of format 2 that the keyspace writes.
//
// Op numbers and their fields are stored on disk: add new ones, never change one.
package effect

import "errors"

// Op says what an effect does. Ops below FirstValueOp belong to the keyspace; the rest belong to the type of the key's value.
type Op byte

const (
	// OpSelect has the fields database and key, and the effects after it apply to that key.
	// Every bare run begins with it. It never stands in an envelope.
	OpSelect Op = 1
	// FirstValueOp is where each value type starts numbering its own ops.
	FirstValueOp Op = 32
)

// ErrMalformed means that an effect is cut short, or does not fit the data that it is applied to.
var ErrMalformed = errors.New("malformed effect")

// IsBare reports whether a run has the layout of format 1. The run must not begin with a format step.
func IsBare(run []byte) bool { return len(run) > 0 && Op(run[0]) == OpSelect }
