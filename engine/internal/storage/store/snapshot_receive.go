package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

func readStart(from io.Reader) (at journal.Position, err error) {
	le := binary.LittleEndian
	kind, body, err := packet.Read(from, nil)
	switch {
	case err != nil:
		return at, err
	case kind == packetStart && len(body) >= 4 && format.Version(le.Uint32(body)) > format.Newest: // That much is the same in every version.
		return at, format.Version(le.Uint32(body)).Check()
	case kind != packetStart || len(body) < startPacketBytes:
		return at, errors.New("it has no start")
	}
	return journal.Position{Index: le.Uint64(body[4:]), Term: le.Uint64(body[12:])}, nil
}

// receivePackets reads what follows a snapshot's start, up to its end. It passes
// each chunk on, and stores the segment files durably, calling pin before it writes each.
func (d directory) receivePackets(from io.Reader, chunk func([]byte) error, pin func(cold.ID)) (err error) {
	var kind packet.Kind
	var body []byte
	for segments := 0; err == nil; {
		kind, body, err = packet.Read(from, body)
		switch {
		case err != nil:
		case kind == packetChunk:
			err = chunk(body)
		case kind == packetSegment && len(body) >= segmentPacketBytes:
			id := cold.ID(binary.LittleEndian.Uint64(body))
			pin(id)
			segments++
			err = d.receiveSegment(id, int64(binary.LittleEndian.Uint64(body[8:])), from)
		case kind == packetEnd && segments > 0:
			return d.sync()
		case kind == packetEnd:
			return nil
		default:
			err = fmt.Errorf("it has a part of kind %d", kind)
		}
	}
	return err
}

// receiveSegment may replace a file that is in use. Under one name a block is always the same bytes in the same
// place, and where the sender has left dead blocks out, they are taken from the file that is replaced.
func (d directory) receiveSegment(id cold.ID, size int64, from io.Reader) error {
	temp, path := d.join(id.Name()+incomingSuffix), d.join(id.Name())
	old, err := d.fs.Open(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	file, err := d.fs.Create(temp)
	if err == nil {
		err = errors.Join(fillSegment(file, old, size, from), file.Close())
	}
	if old != nil {
		_ = old.Close() // It was only read.
	}
	if err != nil {
		return err
	}
	return d.fs.Rename(temp, path)
}

// fillSegment takes nil for old if there is no such file.
func fillSegment(file, old disk.File, size int64, from io.Reader) (err error) {
	var kind packet.Kind
	var body []byte
	for offset, synced := int64(0), int64(0); offset < size; {
		kind, body, err = packet.Read(from, body)
		if err != nil {
			return err
		}
		length := uint64(len(body))
		isGap := kind == packetGap && length == gapPacketBytes
		if isGap {
			length = binary.LittleEndian.Uint64(body)
		}
		wellFormed := kind == packetData || isGap && length <= dataPacketBytes
		if !wellFormed || length > uint64(size-offset) {
			return errors.New("a segment file is not of its stated size")
		}
		if isGap {
			err = fillGap(file, old, offset, int64(length))
		} else {
			_, err = file.WriteAt(body, offset)
		}
		if err != nil {
			return err
		}
		offset += int64(length)
		if offset-synced >= 4*snapshotStepBytes {
			if err := file.Sync(); err != nil {
				return err
			}
			synced = offset
		}
	}
	if err := file.Truncate(size); err != nil { // It may end with a gap.
		return err
	}
	return file.Sync()
}

// fillGap leaves zeros where the old file cannot be read: a damaged file must not stand in the way of its replacement.
func fillGap(file, old disk.File, offset, length int64) error {
	if old == nil {
		return nil
	}
	kept := make([]byte, length)
	n, _ := old.ReadAt(kept, offset)
	_, err := file.WriteAt(kept[:n], offset)
	return err
}
