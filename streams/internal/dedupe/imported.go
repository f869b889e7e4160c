package dedupe

import (
	"encoding/binary"
	"math/bits"

	"github.com/zeebo/xxh3"
)

// redisHashBytes is the size of the name that Redis gives to a message of IDMPAUTO.
const redisHashBytes = 16

// Imported returns the key of a message that Redis has remembered under a name.
//
// A name of 16 bytes may be the producer's own, or Redis's hash of the fields: its files do not say. Such a message
// is listed under a producer whose first word is zero, which in practice no digest's is. That is how the table can
// tell, at no cost to other streams and with nothing more to store, that it may hold Redis's hashes.
func Imported(producer, name []byte) Key {
	k := Named(producer, name)
	if len(name) == redisHashBytes {
		k.Producer.Ms = 0
	}
	return k
}

// FindImported returns the key under which a message of IDMPAUTO was taken over from Redis, if it is still remembered.
func (t *Table) FindImported(producer []byte, fields [][]byte, now int64) (Key, bool) {
	if lowest, _, found := t.producers.First(); !found || lowest.Ms != 0 {
		return Key{}, false
	}
	name := redisHash(fields)
	k := Imported(producer, name[:])
	_, remembered := t.Find(k, now)
	return k, remembered
}

// redisHash is the name that Redis gives to a message of IDMPAUTO. It hashes each field, its length and its value
// with XXH3, and mixes the sum of those hashes with their exclusive or, so that the order of fields does not count.
func redisHash(fields [][]byte) (name [redisHashBytes]byte) {
	var sum, xor xxh3.Uint128
	var text []byte
	for ; len(fields) > 0; fields = fields[2:] {
		text = append(text[:0], fields[0]...)
		text = binary.LittleEndian.AppendUint64(text, uint64(len(fields[0])))
		text = append(text, fields[1]...)
		hash := xxh3.Hash128(text)
		sum = xxh3.Uint128{Hi: sum.Hi + hash.Hi, Lo: sum.Lo + hash.Lo}
		xor = xxh3.Uint128{Hi: xor.Hi ^ hash.Hi, Lo: xor.Lo ^ hash.Lo}
	}
	binary.LittleEndian.PutUint64(name[:], sum.Lo^bits.RotateLeft64(xor.Hi, 1))
	binary.LittleEndian.PutUint64(name[8:], sum.Hi^bits.RotateLeft64(xor.Lo, 1))
	return name
}
