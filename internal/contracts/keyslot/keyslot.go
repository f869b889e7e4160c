// Package keyslot maps keys to hash slots, exactly as Redis Cluster does.
package keyslot

import "bytes"

// Slot is the number of a hash slot. It is stored on disk.
type Slot uint16

// Count is the number of slots.
const Count = 16384

// Of returns a key's slot: the CRC16 of its hash tag, or of the whole key if it has none, modulo Count.
func Of(key []byte) Slot { return Slot(crc16(hashedPart(key)) % Count) }

// hashedPart returns the hash tag, which is what stands between the first "{" and the first "}" after it.
// If there is no such pair, or nothing between them, it returns the whole key.
func hashedPart(key []byte) []byte {
	open := bytes.IndexByte(key, '{')
	if open < 0 {
		return key
	}
	rest := key[open+1:]
	if length := bytes.IndexByte(rest, '}'); length > 0 {
		return rest[:length]
	}
	return key
}
