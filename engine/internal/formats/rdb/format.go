// Package rdb reads and writes Redis's snapshot format, as files and as DUMP payloads:
//
//	file    = ("REDIS", version (4 digits) | "VALKEY", version (3 digits)), record*, opEnd, checksum (from version 5)
//	record  = opcode, its fields | type, key (a string), value
//	payload = type, value, version (2 bytes), checksum
//	length  = 00xxxxxx | 01xxxxxx, 1 byte | 0x80, 4 bytes | 0x81, 8 bytes    (big-endian)
//	string  = length, bytes | 0xC0..0xC2, an integer of 1, 2 or 4 bytes
//	        | 0xC3, packed length, full length, LZF data
//
// Fixed-width numbers are little-endian unless marked. The checksum is a CRC-64 of all before it.
// Input is not trusted: memory grows with the bytes that arrive, never with a length that they claim.
package rdb

import "hash/crc64"

const (
	// Magic begins a file.
	Magic = "REDIS"
	// ValkeyMagic begins a file of Valkey 9 or later, whose format has parted from Redis's.
	ValkeyMagic = "VALKEY"

	newestVersion        = 14 // Redis 8.8
	valkey9Version       = 80
	firstChecksumVersion = 5
	redis5Version        = 9
	redis7Version        = 10
)

// Value types, with the layout of the value.
const (
	typeString        = 0  // string
	typeList          = 1  // count, element*
	typeSet           = 2  // count, member*
	typeZSetText      = 3  // count, (member, score as text)*
	typeHash          = 4  // count, (field, value)*
	typeZSet          = 5  // count, (member, 8-byte score)*
	typeModulePreGA   = 6  // module ID, bytes that only the module can step over
	typeModule        = 7  // module ID, tagged items
	typeHashZipmap    = 9  // a string holding a zipmap; not read
	typeListZiplist   = 10 // a string holding a ziplist
	typeSetIntset     = 11 // a string holding an intset
	typeZSetZiplist   = 12 // a ziplist of (member, score)*
	typeHashZiplist   = 13 // a ziplist of (field, value)*
	typeQuicklist     = 14 // count, ziplist*
	typeStream        = 15 // see stream.go
	typeHashListpack  = 16 // a listpack of (field, value)*
	typeZSetListpack  = 17 // a listpack of (member, score)*
	typeQuicklist2    = 18 // count, (containerPlain, element | containerPacked, listpack)*
	typeStream2       = 19 // adds the counters behind a group's lag
	typeSetListpack   = 20 // a listpack of members
	typeStream3       = 21 // adds consumers' active times
	typeHashTTLPreGA  = 22 // count, (expiry or 0, field, value)*
	typeHashPackPreGA = 23 // a listpack of (field, value, expiry or 0)*
	typeHashTTL       = 24 // earliest expiry (8 bytes), then as 22
	typeHashPackTTL   = 25 // earliest expiry (8 bytes), then as 23
	typeStream4       = 26 // adds idempotency IDs
	typeStream5       = 27 // adds messages that were given back
	typeArray         = 28 // not read
)

// typeValkeyHashTTL is the one type that Valkey 9 adds, under a number that means another to Redis.
const typeValkeyHashTTL = 22 // count, (field, value, expiry (8 bytes) or -1)*

// newestSources ends the errors for what a later release may have written.
const newestSources = "Redis 8.8 and Valkey 9.1"

const (
	containerPlain  = 1
	containerPacked = 2
)

// Opcodes, with their fields.
const (
	opKeyMeta       = 243 // a module's note on a key; in Valkey, a slot that is being imported
	opSlotInfo      = 244 // slot, keys, keys with expiry
	opFunction      = 245 // source
	opFunctionPreGA = 246 // written only by release candidates of Redis 7.0
	opModuleAux     = 247 // module ID, tagged items
	opIdle          = 248 // seconds
	opFrequency     = 249 // 1 byte
	opAux           = 250 // name, value
	opResize        = 251 // keys, keys with expiry
	opExpiryMillis  = 252 // 8 bytes
	opExpirySeconds = 253 // 4 bytes
	opSelect        = 254 // database
	opEnd           = 255
)

// The first bytes of long lengths and of encoded strings.
const (
	length32  = 0x80
	length64  = 0x81
	stringI8  = 0xC0
	stringI32 = 0xC2
	stringLZF = 0xC3
)

// jones is the table of the Jones polynomial, bit-reversed.
var jones = crc64.MakeTable(0x95AC9329AC4BC9B5)

// checksum extends sum over b. Redis's CRC lacks the two inversions that Go's makes.
func checksum(sum uint64, b []byte) uint64 { return ^crc64.Update(^sum, jones, b) }

// unsigned reads a little-endian number of up to 8 bytes.
func unsigned(b []byte) (n uint64) {
	for i, c := range b {
		n |= uint64(c) << (8 * i)
	}
	return n
}

// signed reads a little-endian two's-complement number of up to 8 bytes.
func signed(b []byte) int64 {
	spare := 64 - 8*len(b)
	return int64(unsigned(b)<<spare) >> spare
}
