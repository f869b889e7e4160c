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

// tally is the blocks that a snapshot needs of one file, in about three bytes each.
type tally struct {
	places []byte // varints: the offset less the previous block's end, and the length
	end    int64  // of the block that was added last
	limit  int64  // the end of the block that lies last
	sums   uint64 // of their checksums
}

func (t *tally) add(x Extent) {
	t.places = binary.AppendUvarint(binary.AppendVarint(t.places, int64(x.Offset)-t.end), uint64(x.Length))
	t.end, t.sums = x.End(), t.sums+uint64(x.Sum)
	t.limit = max(t.limit, x.End())
}

// extents returns the blocks by offset, without their checksums.
func (t *tally) extents() (list []Extent) {
	var x Extent
	for rest := t.places; len(rest) > 0; list = append(list, x) {
		gap, n := binary.Varint(rest)
		length, m := binary.Uvarint(rest[n:])
		x, rest = Extent{Offset: uint32(x.End() + gap), Length: uint32(length)}, rest[n+m:]
	}
	slices.SortFunc(list, func(a, b Extent) int { return cmp.Compare(a.Offset, b.Offset) })
	return list
}

// span is the bytes of a file from one offset up to another.
type span struct{ from, to int64 }

// spans returns the parts of the file that are needed, its header included, by offset.
func (t *tally) spans() []span {
	spans := []span{{0, headerBytes}}
	for _, x := range t.extents() {
		if last := &spans[len(spans)-1]; int64(x.Offset) <= last.to {
			last.to = max(last.to, x.End())
		} else {
			spans = append(spans, span{int64(x.Offset), x.End()})
		}
	}
	return spans
}

// needed returns the bytes of those parts.
func (t *tally) needed() (bytes int64) {
	for _, s := range t.spans() {
		bytes += s.to - s.from
	}
	return bytes
}

// Inventory verifies a snapshot's blocks without the snapshot, on any goroutine. The zero value knows of none.
type Inventory struct {
	tallies map[ID]tally
	damaged *atomic.Bool
}

// Inventory returns what the census has found. Any goroutine may call it.
func (s *Store) Inventory() Inventory {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := Inventory{map[ID]tally{}, &s.damaged}
	for _, f := range s.files {
		if f.referred > 0 {
			v.tallies[f.id] = f.tally
		}
	}
	return v
}

// Damaged reports whether a block that was needed has ever been found damaged or missing. Any goroutine may call it.
func (s *Store) Damaged() bool { return s.damaged.Load() }

// Needed returns how many bytes of a file the snapshot needs, which is 0 if it does not refer to it.
func (v Inventory) Needed(id ID) int64 {
	if t, known := v.tallies[id]; known {
		return t.needed()
	}
	return 0
}

// WithoutDeadBlocks returns a part function for Copy, which passes on to live what the snapshot needs of a file, and tells gap the length of all else.
func (v Inventory) WithoutDeadBlocks(id ID, live func([]byte) error, gap func(bytes int64) error) func([]byte) error {
	t := v.tallies[id]
	spans := append(t.spans(), span{math.MaxInt64, math.MaxInt64})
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
			data, offset = data[n:], offset+n
		}
		return err
	}
}

// Copy passes a file's size to begin, and then its bytes to part. The last part is kept back unless
// all blocks in the inventory are sound, so that no receiver takes a damaged file for a whole one.
func (v Inventory) Copy(files disk.FS, dir string, id ID, buffer []byte, begin func(size int64) error, part func([]byte) error) error {
	path := filepath.Join(dir, id.Name())
	t, known := v.tallies[id]
	fault := func(err error) error {
		if err = explain(path, 0, err); known && isDamage(err) {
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
	check := verification{file, t.extents(), t.sums}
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

// verification is the part of a tally that has yet to be read.
type verification struct {
	file io.ReaderAt
	list []Extent
	sums uint64
}

// read fills data, and takes in the blocks that begin there.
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
