package store

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/formats/packet"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// A snapshot travels as packets of these kinds, in this order. A backup is the same, in a file.
const (
	packetStart   packet.Kind = 'S' // format version (4 bytes), index (8), term (8)
	packetChunk   packet.Kind = 'C' // effects; any number of these
	packetSegment packet.Kind = 'F' // a segment file's ID (8) and size (8); any number of these, each followed by its bytes
	packetData    packet.Kind = 'D'
	packetGap     packet.Kind = 'G' // from format 2 on, in the place of bytes: the length (8) of dead blocks that are left out
	packetEnd     packet.Kind = 'E'
)

const (
	startPacketBytes   = 20
	segmentPacketBytes = 16
	gapPacketBytes     = 8
	dataPacketBytes    = 256 << 10
)

// ExportSnapshot implements [journal.Log].
func (s *Store) ExportSnapshot() (journal.Outgoing, error) {
	c, err := s.OpenSnapshot()
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Send implements [journal.Outgoing].
func (c *SnapshotReader) Send(to io.Writer) error {
	start := binary.LittleEndian.AppendUint32(nil, uint32(c.format))
	start = binary.LittleEndian.AppendUint64(start, c.at.Index)
	start = binary.LittleEndian.AppendUint64(start, c.at.Term)
	if err := packet.Write(to, packetStart, start); err != nil {
		return err
	}
	for {
		chunk, err := c.Next()
		if errors.Is(err, io.EOF) {
			return c.sendSegments(to)
		}
		if err != nil {
			return err
		}
		if err := packet.Write(to, packetChunk, chunk); err != nil {
			return err
		}
	}
}

func (c *SnapshotReader) sendSegments(to io.Writer) error {
	buffer := make([]byte, dataPacketBytes)
	for _, id := range c.segments {
		// A file may be pinned only for the previous snapshot, which a power loss could still bring back.
		if c.erased && c.inventory.Needed(id) == 0 {
			continue
		}
		if err := c.sendSegment(id, to, buffer); err != nil {
			return err
		}
	}
	return packet.Write(to, packetEnd, nil)
}

// Size returns about how many bytes Send writes.
func (c *SnapshotReader) Size() (total int64, err error) {
	total = c.in.Size
	for _, id := range c.segments {
		if c.leavesGaps() {
			total += c.inventory.Needed(id)
			continue
		}
		err := c.store.dir.read(id.Name(), func(in *frame.Reader) error {
			total += in.Size
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return total, nil
}

func (c *SnapshotReader) sendSegment(id cold.ID, to io.Writer, buffer []byte) error {
	begin := func(size int64) error {
		return packet.Write(to, packetSegment, binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, uint64(id)), uint64(size)))
	}
	part := func(data []byte) error { return packet.Write(to, packetData, data) }
	if c.leavesGaps() {
		part = c.inventory.WithoutDeadBlocks(id, part, func(bytes int64) error {
			return packet.Write(to, packetGap, binary.LittleEndian.AppendUint64(nil, uint64(bytes)))
		})
	}
	d := c.store.dir
	return c.inventory.Copy(d.fs, d.path, id, buffer, begin, part)
}

// leavesGaps reports whether dead blocks are left out. At format 1 they are not: its
// receivers replace a file that they may still need with whatever arrives under its name.
func (c *SnapshotReader) leavesGaps() bool { return c.erased && c.format > format.V1 }
