package cold

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strconv"
	"strings"
)

// A segment file is a header and then blocks, with nothing between them. Integers are little-endian.
//
//	 0  magic     8
//	 8  version   4
//	12  checksum  4  CRC32C of bytes 0-11
//
// A block's place, length and checksum are kept by whatever refers to it. So a block is verified
// without any other byte of its file, and a file that has been swapped for another fails too.
const (
	magic       = "MILLRSEG"
	version     = 1
	headerBytes = 16

	namePrefix = "millrace-"
	nameSuffix = ".segment"
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errHeader = errors.New("the file header is not that of a segment")
	errNewer  = errors.New("written by a newer Millrace")
)

// ID names a segment file. IDs are random, so that the files of different nodes can share a directory. None is 0.
type ID uint64

// Name returns the file's name.
func (id ID) Name() string { return fmt.Sprintf("%s%016x%s", namePrefix, uint64(id), nameSuffix) }

// ParseName reports whether a name is a segment file's.
func ParseName(name string) (ID, bool) {
	n, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(name, namePrefix), nameSuffix), 16, 64)
	return ID(n), err == nil && ID(n).Name() == name
}

// Handle stands for a segment file within one Store. None is 0.
type Handle uint32

// Extent is a block in a segment file.
type Extent struct {
	File                Handle
	Offset, Length, Sum uint32
}

// End returns the offset after the block.
func (x Extent) End() int64 { return int64(x.Offset) + int64(x.Length) }

// DamageError reports a part of a segment file that cannot be read.
type DamageError struct {
	Path   string
	Offset int64
	Cause  error
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %v", e.Path, e.Offset, e.Cause)
}

func checksum(p []byte) uint32 { return crc32.Checksum(p, castagnoli) }

func header() []byte {
	b := binary.LittleEndian.AppendUint32([]byte(magic), version)
	return binary.LittleEndian.AppendUint32(b, checksum(b))
}

func checkHeader(file io.ReaderAt) error {
	var b [headerBytes]byte
	_, err := file.ReadAt(b[:], 0)
	switch found := binary.LittleEndian.Uint32(b[8:]); {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case string(b[:8]) != magic || binary.LittleEndian.Uint32(b[12:]) != checksum(b[:12]):
		return errHeader
	case found > version:
		return fmt.Errorf("%w: it has format version %d, and this release reads up to version %d", errNewer, found, version)
	}
	return nil
}
