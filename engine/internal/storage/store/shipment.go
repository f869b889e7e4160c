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

// A snapshot travels as parcels of these kinds, in this order. A backup is the same, in a file.
const (
	shipStart packet.Kind = 'S' // format version (4 bytes), index (8), term (8)
	shipChunk packet.Kind = 'C' // effects; any number of these
	shipFile  packet.Kind = 'F' // a segment file's ID (8) and size (8); any number of these, each followed by its bytes
	shipData  packet.Kind = 'D'
	shipGap   packet.Kind = 'G' // from format 2 on, in the place of bytes: the length (8) of dead blocks that are left out
	shipEnd   packet.Kind = 'E'
)

const (
	shipStartBytes = 20
	shipFileBytes  = 16
	shipGapBytes   = 8
	shipDataBytes  = 256 << 10
)

// Export implements [journal.Log].
func (s *Store) Export() (journal.Outgoing, error) {
	c, err := s.OpenSnapshot()
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Send implements [journal.Outgoing].
func (c *Chunks) Send(to io.Writer) error {
	le := binary.LittleEndian
	err := packet.Write(to, shipStart, le.AppendUint64(le.AppendUint64(le.AppendUint32(nil, uint32(c.format)), c.at.Index), c.at.Term))
	for err == nil {
		var chunk []byte
		if chunk, err = c.Next(); err == nil {
			err = packet.Write(to, shipChunk, chunk)
		} else if errors.Is(err, io.EOF) {
			return c.sendSegments(to)
		}
	}
	return err
}

func (c *Chunks) sendSegments(to io.Writer) error {
	buffer := make([]byte, shipDataBytes)
	for _, id := range c.segments {
		if c.erased && c.inventory.Needed(id) == 0 { // It is the previous snapshot's, which a power loss could still bring back.
			continue
		}
		if err := c.sendSegment(id, to, buffer); err != nil {
			return err
		}
	}
	return packet.Write(to, shipEnd, nil)
}

// Size returns about how many bytes Send writes.
func (c *Chunks) Size() (total int64, err error) {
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

func (c *Chunks) sendSegment(id cold.ID, to io.Writer, buffer []byte) error {
	begin := func(size int64) error {
		return packet.Write(to, shipFile, binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, uint64(id)), uint64(size)))
	}
	part := func(data []byte) error { return packet.Write(to, shipData, data) }
	if c.leavesGaps() {
		part = c.inventory.WithoutDeadBlocks(id, part, func(bytes int64) error {
			return packet.Write(to, shipGap, binary.LittleEndian.AppendUint64(nil, uint64(bytes)))
		})
	}
	d := c.store.dir
	return c.inventory.Copy(d.fs, d.path, id, buffer, begin, part)
}

// leavesGaps is false at format 1, whose receivers replace a file that they may still need by whatever comes under its name.
func (c *Chunks) leavesGaps() bool { return c.erased && c.format > format.V1 }
