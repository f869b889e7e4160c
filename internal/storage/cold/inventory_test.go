package cold

import (
	"bytes"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// FuzzSegment overwrites part of a file and cuts it. A read gives the block that was put or an error,
// and a copy, in parts of any size, is completed exactly if the header and the blocks in use are as they were.
func FuzzSegment(f *testing.F) {
	f.Add(uint16(0), []byte{}, uint16(0), uint8(7))
	f.Add(uint16(8), []byte{2}, uint16(0), uint8(0))
	f.Add(uint16(20), []byte("in use"), uint16(0), uint8(255))
	f.Add(uint16(70), []byte("dead"), uint16(0), uint8(30))
	f.Add(uint16(0), []byte{}, uint16(1), uint8(30))
	f.Fuzz(func(t *testing.T, offset uint16, patch []byte, cut uint16, partBytes uint8) {
		files := disktest.New()
		s := newStore(t, files)
		var extents []Extent
		original := header()
		for i := range 4 {
			block := bytes.Repeat([]byte{byte(i)}, 50)
			extents, original = append(extents, s.Put(block)), append(original, block...)
		}
		s.BeginTrace()
		must(t, s.Sync())

		id := s.files[extents[0].File].id
		contents := bytes.Clone(original)
		copy(contents[int(offset)%len(contents):], patch)
		contents = contents[:len(contents)-int(cut)%len(contents)]
		file, err := files.Edit(s.path(id))
		must(t, err)
		_, err = file.WriteAt(contents, 0)
		must(t, err)
		must(t, file.Truncate(int64(len(contents))))
		must(t, file.Close())

		sound := checkHeader(bytes.NewReader(contents)) == nil
		for _, x := range []Extent{extents[3], extents[0], extents[2], extents[0]} {
			s.Refer(x)
			data, err := s.ReadDirect(x)
			intact := x.End() <= int64(len(contents)) && bytes.Equal(contents[x.Offset:x.End()], original[x.Offset:x.End()])
			sound = sound && intact
			if intact != (err == nil) || intact && !bytes.Equal(data, original[x.Offset:x.End()]) {
				t.Fatalf("reading at %d gave %q, %v", x.Offset, data, err)
			}
		}
		var copied []byte
		err = s.Inventory().Copy(files, "data", id, make([]byte, 1+int(partBytes)), func(int64) error { return nil }, func(part []byte) error {
			copied = append(copied, part...)
			return nil
		})
		if sound != (err == nil) || sound != bytes.Equal(copied, contents) {
			t.Fatalf("the copy has %d bytes of %d, and ended with %v", len(copied), len(contents), err)
		}
	})
}
