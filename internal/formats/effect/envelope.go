package effect

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/internal/contracts/keyslot"
)

// Envelope holds consecutive effects on one key. A key may have any number of envelopes in a run.
//
//	+------------------+---------------+----------+----------------+-----------------+
//	| 0x8000 + slot    | length        | database | key            | effects         |
//	| 2 bytes,         | 5 bytes,      | varint   | varint length, | one or more,    |
//	| big-endian       | big-endian    |          | bytes          | each whole      |
//	+------------------+---------------+----------+----------------+-----------------+
//	                                   |<----------------- length ----------------->|
//
// The 0x8000 keeps the first byte of a run from being that of a format step (0) or of a bare run (1). The length has
// a fixed width so that it can be filled in afterwards without moving the effects. Four bytes would be too few:
// nothing stops one transaction from writing over 4 GiB to one key.
//
// The rule for the slot is this: if an envelope gives one, its effects read and change only keys of that slot. So
// the envelopes of one slot, replayed in order along with those for AllKeys, give exactly that slot's keys, provided
// that none for TwoSlots has come between.
//
//	Effect                                     Slot       Database and key
//	on one key                                 the key's  its own
//	on a key of a side database                the key's  its own: a lease has the name, and so the slot, of its list
//	move, copy or merge within a slot          the keys'  the source's; the destination is a field of the effect
//	move, copy or merge from slot to slot      TwoSlots   the same
//	flush, swap                                AllKeys    the database, and no key
//	published message                          NoKey      0, and the channel
//	clock stamp, outages, lineage              NoKey      0, and no key
//
// A message on a shard channel is for NoKey too, although such a channel has a slot: it changes no data, and
// must not be published again wherever the slot's data is sent.
type Envelope struct {
	Slot    keyslot.Slot // a hash slot, NoKey, AllKeys or TwoSlots
	DB      int
	Key     []byte
	Effects []byte
	// Encoded is the whole envelope. Any sequence of whole envelopes is a run.
	Encoded []byte
}

// What an envelope may give in place of a hash slot. The numbers are stored on disk.
const (
	// NoKey is for effects that change no key.
	NoKey keyslot.Slot = keyslot.Count + iota
	// AllKeys is for effects that change a whole database, and so every slot.
	AllKeys
	// TwoSlots is for an effect that takes a value from one slot to another. The value itself is not in the effect,
	// so a reader that follows only some slots can neither replay it nor skip it, and must start again from a
	// snapshot. Only commands that Redis Cluster refuses with CROSSSLOT log one.
	TwoSlots
)

const (
	slotBias    = 0x8000
	slotBytes   = 2
	headerBytes = slotBytes + 5 // the slot and the length
	maxDB       = 1<<16 - 1     // The keyspace checks its own, lower limit.
)

// ErrBare means that a run has the layout of format 1, and so no envelopes.
var ErrBare = errors.New("the effects are laid out as in format 1, without envelopes")

// EachEnvelope passes the envelopes of a run to visit, in order, and stops at the first error. Their slices point
// into the run, which must not begin with a format step. It returns ErrBare for a bare run, and an error that
// wraps ErrMalformed on reaching bytes that are no envelope.
func EachEnvelope(run []byte, visit func(Envelope) error) error {
	if IsBare(run) {
		return ErrBare
	}
	for offset := 0; offset < len(run); {
		e, ok := firstEnvelope(run[offset:])
		if !ok {
			return fmt.Errorf("%w: no envelope at byte %d of %d", ErrMalformed, offset, len(run))
		}
		if err := visit(e); err != nil {
			return err
		}
		offset += len(e.Encoded)
	}
	return nil
}

func firstEnvelope(run []byte) (e Envelope, ok bool) {
	if len(run) < headerBytes {
		return e, false
	}
	slot := int(binary.BigEndian.Uint16(run)) - slotBias
	end := headerBytes + getLength(run)
	if slot < 0 || slot > int(TwoSlots) || end > uint64(len(run)) {
		return e, false
	}
	e.Slot = keyslot.Slot(slot)
	e.Encoded = run[:end:end]
	body := Reader{rest: e.Encoded[headerBytes:]}
	e.DB = body.Count(maxDB)
	e.Key = body.Bytes()
	e.Effects = body.rest // empty if a field could not be read
	return e, len(e.Effects) > 0
}

// appendHeader begins an envelope, and leaves its length for setLength.
func appendHeader(run []byte, slot keyslot.Slot) []byte {
	biased := slotBias + uint16(slot)
	return append(run, byte(biased>>8), byte(biased), 0, 0, 0, 0, 0)
}

func setLength(header []byte, length uint64) {
	header[slotBytes] = byte(length >> 32)
	binary.BigEndian.PutUint32(header[slotBytes+1:], uint32(length))
}

func getLength(header []byte) uint64 {
	return uint64(header[slotBytes])<<32 | uint64(binary.BigEndian.Uint32(header[slotBytes+1:]))
}
