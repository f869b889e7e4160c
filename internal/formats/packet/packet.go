// Package packet frames what brokers send each other:
//
//	 0  kind      1
//	 1  length    7  of the body, little-endian
//	 8  checksum  4  CRC32C of bytes 0-7 and the body
//	12  body
package packet

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
)

// Kind says what a packet holds.
type Kind byte

const (
	headBytes = 12
	// firstStepBytes is the most that Read allocates before any of the body has arrived. After that it at most
	// doubles what has, so that a damaged length cannot use up memory.
	firstStepBytes = 4 << 20
)

// ErrChecksum reports a packet that changed on its way.
var ErrChecksum = errors.New("data from a peer fails its checksum")

func checksum(head, body []byte) uint32 {
	table := crc32.MakeTable(crc32.Castagnoli)
	return crc32.Update(crc32.Update(0, table, head[:8]), table, body)
}

// Write sends a packet, in two writes.
func Write(to io.Writer, kind Kind, body []byte) error {
	head := binary.LittleEndian.AppendUint64(make([]byte, 0, headBytes), uint64(len(body))<<8|uint64(kind))
	_, err := to.Write(binary.LittleEndian.AppendUint32(head, checksum(head, body)))
	if err == nil && len(body) > 0 {
		_, err = to.Write(body)
	}
	return err
}

// Read reads one packet and no further, into buffer if that is large enough.
func Read(from io.Reader, buffer []byte) (Kind, []byte, error) {
	head := make([]byte, headBytes)
	if _, err := io.ReadFull(from, head); err != nil {
		return 0, nil, err
	}
	body := buffer[:0]
	for rest := binary.LittleEndian.Uint64(head) >> 8; rest > 0; {
		step := int(min(rest, uint64(max(len(body), firstStepBytes))))
		body = slices.Grow(body, step)[:len(body)+step]
		if _, err := io.ReadFull(from, body[len(body)-step:]); err != nil {
			return 0, nil, err
		}
		rest -= uint64(step)
	}
	if checksum(head, body) != binary.LittleEndian.Uint32(head[8:]) {
		return 0, nil, ErrChecksum
	}
	return Kind(head[0]), body, nil
}
