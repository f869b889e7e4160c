package migration

import (
	"hash/maphash"

	"github.com/millrace-mq/millrace/engine/internal/commands/payloads"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// fingerprint is enough of a data set to compare it with another. It leaves out times and counters, on which an
// RDB file and an append-only file of the same data differ.
type fingerprint struct {
	sum     uint64
	lastIDs map[keyName]plain.ID // of streams
}

type keyName struct {
	db  int
	key string
}

var hashSeed = maphash.MakeSeed()

func (d dataset) fingerprint() *fingerprint {
	f := &fingerprint{lastIDs: map[keyName]plain.ID{}}
	for db := range settings.Databases {
		_ = eachKey(d.space.DB(db), func(key []byte, v command.Value) error { // It has no error to return.
			name := keyName{db, string(key)}
			f.sum += mix(f.hashValue(name, payloads.Describe(v)), name)
			return nil
		})
	}
	return f
}

// streamAheadOf returns a stream that both have, and that has had later entries in f.
func (f *fingerprint) streamAheadOf(other *fingerprint) (keyName, bool) {
	for name, lastID := range f.lastIDs {
		if theirs, found := other.lastIDs[name]; found && theirs.Less(lastID) {
			return name, true
		}
	}
	return keyName{}, false
}

// hashValue chains the elements that have an order, and adds up those that have none.
func (f *fingerprint) hashValue(name keyName, v plain.Value) (sum uint64) {
	switch v := v.(type) {
	case plain.String:
		sum = hashText(v)
	case plain.List:
		for element := range v {
			sum = mix(sum, hashText(element))
		}
	case plain.Set:
		for member := range v {
			sum += hashText(member)
		}
	case plain.Hash:
		for field, value := range v {
			sum += mix(hashText(field), hashText(value))
		}
	case plain.SortedSet:
		for member, score := range v {
			sum += mix(hashText(member), score)
		}
	case plain.Stream:
		sum, f.lastIDs[name] = hashStream(v)
	}
	return sum
}

func hashStream(s plain.Stream) (sum uint64, lastID plain.ID) {
	for id, fields := range s.Entries {
		sum = mix(sum, id)
		for _, text := range fields {
			sum = mix(sum, hashText(text))
		}
	}
	state, _ := s.State() // Only entries on disk can fail to be read, and an import has none.
	for _, g := range state.Groups {
		sum = mix(mix(sum, g.Name), g.LastID)
		for _, p := range g.Pending {
			sum = mix(sum, p.ID)
		}
	}
	return mix(sum, state.LastID), state.LastID
}

func hashText(text []byte) uint64 { return maphash.Bytes(hashSeed, text) }

func mix[T comparable](sum uint64, next T) uint64 {
	return maphash.Comparable(hashSeed, [2]uint64{sum, maphash.Comparable(hashSeed, next)})
}
