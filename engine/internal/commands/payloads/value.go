package payloads

import (
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Describe returns a stored value's description.
func Describe(v command.Value) plain.Value {
	if flat, ok := v.(command.Flat); ok {
		return plain.String(flat.Bytes())
	}
	return v.(plain.Describer).Plain()
}

// Types are the value types that can be built.
type Types map[command.Kind]command.Type

// TypesOf collects the modules' value types.
func TypesOf(modules []command.Module) Types {
	types := Types{}
	for _, m := range modules {
		for _, t := range m.Types {
			types[t.Kind] = t
		}
	}
	return types
}

// Built is a value that no key holds yet. Its times are on the wall clock.
type Built struct {
	value command.Value // nil for a string
	flat  []byte        // valid until its reader moves on
}

// Builder returns what makes values laid out as the settings ask.
func (types Types) Builder(s *settings.Values) rdb.Builder[Built] {
	return func(v plain.Value) (Built, error) {
		var kind command.Kind
		switch v := v.(type) {
		case plain.String:
			return Built{flat: v}, nil
		case plain.List:
			kind = command.KindList
		case plain.Set:
			kind = command.KindSet
		case plain.Hash:
			kind = command.KindHash
		case plain.SortedSet:
			kind = command.KindZSet
		case plain.Stream:
			kind = command.KindStream
		}
		fromPlain := types[kind].FromPlain
		if fromPlain == nil {
			return Built{}, fmt.Errorf("this engine has no %s type", kind)
		}
		value, err := fromPlain(v, s)
		return Built{value: value}, err
	}
}

// Store gives the value to a key that expires at the Unix millisecond given, or never for 0.
func (b Built) Store(keys command.Keys, key []byte, expiresAt int64, clocks Clocks) {
	if b.value == nil {
		keys.PutBytes(key, b.flat, expiresAt)
		return
	}
	clocks.incoming(b.value)
	keys.Put(key, b.value)
	if expiresAt != 0 {
		keys.SetExpiresAt(key, expiresAt)
	}
}
