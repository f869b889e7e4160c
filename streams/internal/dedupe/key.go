package dedupe

import "github.com/millrace-mq/millrace/streams/internal/ids"

// Key identifies a message by two digests. Message covers the producer too.
type Key struct{ Producer, Message ids.ID }

// Named returns the key of a message that its producer has named.
func Named(producer, name []byte) Key {
	p := ids.Digest(producer)
	return Key{p, ids.DigestAfter(p, name)}
}

// ByContent returns the key of a message that is known by its fields and values, in any order of fields.
func ByContent(producer []byte, fields [][]byte) Key {
	k := Key{Producer: ids.Digest(producer)}
	for ; len(fields) > 0; fields = fields[2:] {
		pair := ids.DigestAfter(ids.DigestAfter(k.Producer, fields[0]), fields[1])
		k.Message.Ms += pair.Ms
		k.Message.Seq += pair.Seq
	}
	return k
}
