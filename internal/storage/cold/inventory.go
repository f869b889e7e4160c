package cold

import (
	"cmp"
	"encoding/binary"
	"io"
	"math"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// blockList is the blocks that a snapshot needs of one file, in about three bytes each.
type blockList struct {
	encoded []byte // varints: the offset less the previous block's end, and the length
	end     int64  // of the block that was added last
	limit   int64  // the end of the block that lies last
	sums    uint64 // of their checksums
}

func (l *blockList) add(x Extent) {
	l.encoded = binary.AppendUvarint(binary.AppendVarint(l.encoded, int64(x.Offset)-l.end), uint64(x.Length))
	l.end = x.End()
	l.sums += uint64(x.Sum)
	l.limit = max(l.limit, x.End())
}

// extents returns the blocks by offset, without their checksums.
func (l *blockList) extents() (list []Extent) {
	var x Extent
	for rest := l.encoded; len(rest) > 0; {
		gap, n := binary.Varint(rest)
		length, m := binary.Uvarint(rest[n:])
		x = Extent{Offset: uint32(x.End() + gap), Length: uint32(length)}
		list = append(list, x)
		rest = rest[n+m:]
	}
	slices.SortFunc(list, func(a, b Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	return list
}

// span is the bytes of a file from one offset up to another.
type span struct{ from, to int64 }

// spans returns the parts of the file that are needed, its header included, by offset.
func (l *blockList) spans() []span {
	spans := []span{{0, headerBytes}}
	for _, x := range l.extents() {
		if last := &spans[len(spans)-1]; int64(x.Offset) <= last.to {
			last.to = max(last.to, x.End())
		} else {
			spans = append(spans, span{int64(x.Offset), x.End()})
		}
	}
	return spans
}

// needed returns the bytes of those parts.
func (l *blockList) needed() (bytes int64) {
	for _, s := range l.spans() {
		bytes += s.to - s.from
	}
	return bytes
}

// Inventory verifies a snapshot's blocks without the snapshot, on any goroutine. The zero value knows of none.
type Inventory struct {
	blockLists map[ID]blockList
	damaged    *atomic.Bool
}

// Inventory returns the blocks that the latest snapshot has referred to. Any goroutine may call it.
func (s *Store) Inventory() Inventory {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := Inventory{map[ID]blockList{}, &s.damaged}
	for _, f := range s.files {
		if f.referred > 0 {
			v.blockLists[f.id] = f.blocks
		}
	}
	return v
}

// Damaged reports whether a block that was needed has ever been found damaged or missing. Any goroutine may call it.
func (s *Store) Damaged() bool { return s.damaged.Load() }

// Needed returns how many bytes of a file the snapshot needs, which is 0 if it does not refer to it.
func (v Inventory) Needed(id ID) int64 {
	if l, known := v.blockLists[id]; known {
		return l.needed()
	}
	return 0
}

// WithoutDeadBlocks returns a part function for Copy, which passes on to live what the snapshot needs of a file, and tells gap the length of all else.
func (v Inventory) WithoutDeadBlocks(id ID, live func([]byte) error, gap func(bytes int64) error) func([]byte) error {
	l := v.blockLists[id]
	spans := append(l.spans(), span{math.MaxInt64, math.MaxInt64})
	var offset int64
	return func(data []byte) (err error) {
		for len(data) > 0 && err == nil {
			if offset == spans[0].to {
				spans = spans[1:]
			}
			var n int64
			if offset < spans[0].from {
				n = min(int64(len(data)), spans[0].from-offset)
				err = gap(n)
			} else {
				n = min(int64(len(data)), spans[0].to-offset)
				err = live(data[:n])
			}
			data = data[n:]
			offset += n
		}
		return err
	}
}

// Copy passes a file's size to begin, and then its bytes to part. The last part is kept back unless
// all blocks in the inventory are sound, so that no receiver takes a damaged file for a whole one.
func (v Inventory) Copy(files disk.FS, dir string, id ID, buffer []byte, begin func(size int64) error, part func([]byte) error) error {
	path := filepath.Join(dir, id.Name())
	l, known := v.blockLists[id]
	fault := func(err error) error {
		err = explain(path, 0, err)
		if known && isDamage(err) {
			v.damaged.Store(true)
		}
		return err
	}
	file, err := files.Open(path)
	if err != nil {
		return fault(err)
	}
	defer func() { _ = file.Close() }()
	size, err := file.Size()
	if err == nil && known {
		err = checkHeader(file)
	}
	if err != nil {
		return fault(err)
	}
	check := verification{file, l.extents(), l.sums}
	err = begin(size)
	for offset := int64(0); offset < size && err == nil; offset += int64(len(buffer)) {
		data := buffer[:min(int64(len(buffer)), size-offset)]
		if err := check.read(data, offset, size); err != nil {
			return fault(err)
		}
		err = part(data)
	}
	return err
}

// verification is the part of a blockList that has yet to be read.
type verification struct {
	file io.ReaderAt
	list []Extent
	sums uint64
}

// read fills data, and checks the blocks that begin in it.
func (c *verification) read(data []byte, offset, size int64) error {
	if _, err := c.file.ReadAt(data, offset); err != nil {
		return err
	}
	end := offset + int64(len(data))
	for ; len(c.list) > 0 && (int64(c.list[0].Offset) < end || end == size); c.list = c.list[1:] {
		var block []byte
		switch x := c.list[0]; {
		case x.End() > size:
			return errShort
		case x.End() <= end:
			block = data[int64(x.Offset)-offset : x.End()-offset]
		default:
			block = make([]byte, x.Length)
			if _, err := c.file.ReadAt(block, int64(x.Offset)); err != nil {
				return err
			}
		}
		c.sums -= uint64(checksum(block))
	}
	if end == size && c.sums != 0 {
		return errSomeChecksum
	}
	return nil
}
