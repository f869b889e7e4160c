package keyspace

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// entry is a key and its value, in 64 bytes. An entry that holds a flat string is itself the command.Flat.
type entry struct {
	next           *entry
	data           []byte        // the key, then a flat string's bytes
	value          command.Value // nil for a flat string
	keyLen         uint32
	hash           uint32
	expiryPosition uint32 // 1 + its index in the table's heap of expiries; 0 for none
	bits           uint32
}

const entryBytes = 64

const (
	usageMask   = 1<<24 - 1 // for eviction: see usage.go
	epochBit    = 1 << 24   // for snapshots: see Keyspace.epoch
	changingBit = 1 << 25   // for the totals: see Keyspace.changing
	// The bits above these hold a size class: see tiers.go.
)

func (e *entry) key() []byte { return e.data[:e.keyLen:e.keyLen] }

func (e *entry) asValue() command.Value {
	if e.value == nil {
		return e
	}
	return e.value
}

// footprint returns the bytes of memory that the key and its value hold.
func (e *entry) footprint() int64 {
	size := entryBytes + int64(cap(e.data))
	if e.value != nil {
		size += e.value.Size()
	}
	return size
}

// evictable is false for whatever holds messages, and for the NATS bridge's record of those that it has carried.
func (e *entry) evictable() bool {
	kind := e.asValue().Kind()
	return kind != command.KindList && kind != command.KindStream && !bytes.HasPrefix(e.key(), []byte(settings.NATSKeyPrefix))
}

// The methods from here on make an entry that holds a flat string a command.Flat.

func (e *entry) Bytes() []byte { return e.data[e.keyLen:len(e.data):len(e.data)] }

func (e *entry) Kind() command.Kind { return command.KindString }

func (e *entry) Size() int64 { return int64(cap(e.data)) - int64(e.keyLen) }

func (e *entry) Encoding() string {
	const embeddedBytes = 44
	if _, ok := resp.ParseInt(e.Bytes()); ok {
		return "int"
	}
	if len(e.Bytes()) <= embeddedBytes {
		return "embstr"
	}
	return "raw"
}

func (e *entry) Apply(effect.Op, *effect.Reader, *settings.Values) error { return effect.ErrMalformed }

func (e *entry) Save(w *effect.Writer) { w.Op(opPutBytes).Bytes(e.Bytes()).Int(0) }

// Clone shares the bytes of a large string, which are never overwritten.
func (e *entry) Clone() command.Value {
	if cap(e.data) > overwriteBytes {
		return &entry{data: e.data, keyLen: e.keyLen}
	}
	return &entry{data: append([]byte(nil), e.Bytes()...)}
}
