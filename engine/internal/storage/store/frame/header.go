// Package frame is the byte format of the files in a data directory: a header,
// then checksummed frames. All integers are little-endian, and all checksums
// are CRC32C.
package frame

import (
	"crypto/rand"
	"encoding/binary"
	"hash/crc32"

	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// HeaderBytes is the size of the header that starts every file:
//
//	 0  magic      8  which kind of file this is
//	 8  version    4  snapshot and log end: the format of the data; any other file: 1
//	12  checksum   4  of bytes 0-11; these 16 bytes are the same in every version
//	16  directory 16  random; shared by the files of one directory
//	32  term       8
//	40  index      8  snapshot: the last record that it includes; log end: the last record; group: 1 if a fully written tail has since been cut off
//	48  log file   8  log: its own number; snapshot: where the next record lies
//	56  offset     8  snapshot: the offset of that record in that log file
//	64  salt       8  random; see Salt. Log end: that of the snapshot
//	72  checksum   4  of bytes 16-71
//
// The version has its own checksum so that a flipped bit is not taken for a newer format.
const HeaderBytes = 76

// Magic names a kind of file.
type Magic string

// The kinds of file.
const (
	Log      Magic = "MILLRLOG"
	Snapshot Magic = "MILLRSNP"
	Group    Magic = "MILLRGRP"
	Cut      Magic = "MILLRCUT"
	Replica  Magic = "MILLRRPL"
	LogEnd   Magic = "MILLREND"
)

// Corrupt says what is wrong with bytes that are not what was written.
type Corrupt string

func (c Corrupt) Error() string { return string(c) }

// Header describes a file.
type Header struct {
	Format  format.Version // 0 is written as 1
	DirID   [16]byte
	Term    uint64
	Index   uint64
	LogFile uint64
	Offset  int64
	Salt    Salt
}

// Salt is a file's secret. Its first half starts each frame and its second
// half seeds the frame's checksum, so that no payload can pass for a frame.
type Salt [8]byte

// NewSalt returns a random salt.
func NewSalt() (salt Salt) {
	_, _ = rand.Read(salt[:]) // It never fails.
	salt[0] |= 1              // Prepared space, all zeros, must not look like a frame.
	return salt
}

func checksum(populate uint32, p []byte) uint32 {
	return crc32.Update(populate, crc32.MakeTable(crc32.Castagnoli), p)
}

// Encode returns the header's bytes.
func (h Header) Encode(magic Magic) []byte {
	b := append(make([]byte, 0, HeaderBytes), magic...)
	b = binary.LittleEndian.AppendUint32(b, uint32(max(h.Format, format.V1)))
	b = binary.LittleEndian.AppendUint32(b, checksum(0, b))
	b = append(b, h.DirID[:]...)
	for _, field := range []uint64{h.Term, h.Index, h.LogFile, uint64(h.Offset)} {
		b = binary.LittleEndian.AppendUint64(b, field)
	}
	b = append(b, h.Salt[:]...)
	return binary.LittleEndian.AppendUint32(b, checksum(0, b[16:]))
}

func decodeHeader(b []byte, magic Magic) (Header, error) {
	le := binary.LittleEndian
	const short = Corrupt("the file header is cut short")
	switch {
	case len(b) < 16:
		return Header{}, short
	case string(b[:8]) != string(magic):
		return Header{}, Corrupt("the file does not start with " + magic)
	case le.Uint32(b[12:]) != checksum(0, b[:12]):
		return Header{}, Corrupt("the format version fails its checksum")
	case format.Version(le.Uint32(b[8:])) > format.Newest:
		return Header{}, format.Version(le.Uint32(b[8:])).Check()
	case len(b) < HeaderBytes:
		return Header{}, short
	case le.Uint32(b[72:]) != checksum(0, b[16:72]):
		return Header{}, Corrupt("the file header fails its checksum")
	}
	return Header{
		Format:  format.Version(le.Uint32(b[8:])),
		DirID:   [16]byte(b[16:]),
		Term:    le.Uint64(b[32:]),
		Index:   le.Uint64(b[40:]),
		LogFile: le.Uint64(b[48:]),
		Offset:  int64(le.Uint64(b[56:])),
		Salt:    Salt(b[64:]),
	}, nil
}
