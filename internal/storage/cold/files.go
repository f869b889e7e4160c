package cold

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	// MaxOpenFiles bounds the files that are open for reading. One more may be open for writing.
	MaxOpenFiles = 32
	maxReaders   = 8
	maxReadBytes = 512 << 10 // unless one block is larger
)

var (
	errChecksum     = errors.New("a block fails its checksum")
	errSomeChecksum = fmt.Errorf("from there on, %w; `millrace check` tells which", errChecksum)
	errShort        = errors.New("the file is cut short")
	errMissing      = errors.New("the file is missing")
)

// loaded is the outcome of reading a block.
type loaded struct {
	data []byte
	err  error
}

// load reads blocks from the disk, neighbours together. Any goroutine may call it.
func (s *Store) load(list []Extent) []loaded {
	results := make([]loaded, 0, len(list))
	for len(list) > 0 {
		n := runLength(list)
		results = s.loadRun(results, list[:n])
		list = list[n:]
	}
	return results
}

// runLength returns how many of the first blocks lie side by side, and fit in one read.
func runLength(list []Extent) int {
	for n := 1; n < len(list); n++ {
		adjacent := list[n].File == list[0].File && int64(list[n].Offset) == list[n-1].End()
		if !adjacent || list[n].End()-int64(list[0].Offset) > maxReadBytes {
			return n
		}
	}
	return len(list)
}

var scratchBuffers = sync.Pool{New: func() any { return new([maxReadBytes]byte) }}

// loadRun appends the blocks of one read. If that fails it tries each alone, so that no sound block is lost.
func (s *Store) loadRun(results []loaded, run []Extent) []loaded {
	if len(run) == 1 {
		return append(results, s.loadOne(run[0]))
	}
	scratch := scratchBuffers.Get().(*[maxReadBytes]byte)
	defer scratchBuffers.Put(scratch)
	start := int64(run[0].Offset)
	span := scratch[:run[len(run)-1].End()-start]
	err := s.readAt(run[0].File, span, start)
	for _, x := range run {
		if block := span[int64(x.Offset)-start : x.End()-start]; err == nil && checksum(block) == x.Sum {
			results = append(results, loaded{data: slices.Clone(block)})
		} else {
			results = append(results, s.loadOne(x))
		}
	}
	return results
}

func (s *Store) loadOne(x Extent) loaded {
	s.mu.Lock()
	f := s.files[x.File]
	if f == nil { // A read ahead can outlast its file.
		s.mu.Unlock()
		return loaded{err: errMissing}
	}
	data := s.unwrittenCopy(f, x)
	s.mu.Unlock()
	var err error
	if data == nil {
		err = s.withReader(x.File, func(file disk.File) (err error) {
			data, err = readBlock(file, x)
			return err
		})
	}
	if err == nil && checksum(data) != x.Sum {
		err = errChecksum
	}
	if err != nil {
		return loaded{err: explain(s.path(f.id), int64(x.Offset), err)}
	}
	return loaded{data: data}
}

// readBlock makes room for a large block only if the file has that many bytes.
func readBlock(file disk.File, x Extent) ([]byte, error) {
	if x.Length > maxReadBytes {
		if size, err := file.Size(); err != nil || size < x.End() {
			return nil, cmp.Or(err, errShort)
		}
	}
	data := make([]byte, x.Length)
	_, err := file.ReadAt(data, int64(x.Offset))
	return data, err
}

// explain adds the file's name to an error from reading it. The result is a
// *DamageError, unless the cause is an error of the system, which may pass.
func explain(path string, offset int64, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = errMissing
	case errors.Is(err, io.EOF):
		err = errShort
	case !errors.Is(err, errChecksum) && !errors.Is(err, errShort) && !errors.Is(err, errHeader):
		return &fs.PathError{Op: opReading, Path: path, Err: err}
	}
	return &DamageError{path, offset, err}
}

// opReading identifies an error of the system that was met in reading a block.
const opReading = "reading"

// IsReadFailure reports whether an error says that a block could not be read, for damage or an error of the system.
func IsReadFailure(err error) bool {
	if fromSystem, ok := errors.AsType[*fs.PathError](err); ok && fromSystem.Op == opReading {
		return true
	}
	return isDamage(err)
}

func isDamage(err error) bool {
	_, ok := errors.AsType[*DamageError](err)
	return ok
}

// noteFault remembers, for Damaged, if an error from reading needed data is damage. It returns the error.
func (s *Store) noteFault(err error) error {
	if isDamage(err) {
		s.damaged.Store(true)
	}
	return err
}

func (s *Store) readAt(h Handle, p []byte, offset int64) error {
	return s.withReader(h, func(file disk.File) error {
		_, err := file.ReadAt(p, offset)
		return err
	})
}

// withReader keeps a file open during use, and afterwards until others have been used more recently.
func (s *Store) withReader(h Handle, use func(disk.File) error) error {
	s.descriptors.RLock()
	defer s.descriptors.RUnlock()
	s.mu.Lock()
	f := s.files[h]
	if f == nil {
		s.mu.Unlock()
		return fs.ErrNotExist
	}
	f.readers++
	reader := f.reader
	s.mu.Unlock()
	defer s.release(f)
	if reader == nil {
		opened, err := s.options.FS.Open(s.path(f.id))
		if err != nil {
			return err
		}
		var surplus disk.File
		reader, surplus = s.keepOpen(f, opened)
		if surplus != nil {
			_ = surplus.Close()
		}
	}
	return use(reader)
}

// keepOpen makes opened the file's reader, unless it has one by now. The caller closes surplus, if there is one.
func (s *Store) keepOpen(f *file, opened disk.File) (reader, surplus disk.File) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.reader != nil {
		return f.reader, opened
	}
	if len(s.opened) == MaxOpenFiles { // There are fewer readers than that, so one is idle.
		surplus = s.takeReader(s.opened[slices.IndexFunc(s.opened, func(f *file) bool { return f.readers == 0 })])
	}
	f.reader = opened
	s.opened = append(s.opened, f)
	return opened, surplus
}

// keepForReading keeps a file open that has just been written, so that it can be copied back if it is removed.
func (s *Store) keepForReading(f *file, opened disk.File) {
	s.mu.Lock()
	f.readers++
	s.mu.Unlock()
	defer s.release(f)
	_, surplus := s.keepOpen(f, opened)
	if surplus != nil {
		_ = surplus.Close()
	}
}

// takeReader takes a file's reader, which may be nil, out of the open ones. It runs under mu.
func (s *Store) takeReader(f *file) disk.File {
	reader := f.reader
	f.reader = nil
	s.opened = slices.DeleteFunc(s.opened, func(other *file) bool { return other == f })
	return reader
}

// release ends a use of a file's reader, which becomes the most recently used.
// If the file has been forgotten meanwhile, the last user closes it.
func (s *Store) release(f *file) {
	s.mu.Lock()
	f.readers--
	reader := s.takeReader(f)
	stillNeeded := s.files[f.handle] != nil || f.readers > 0
	if reader != nil && stillNeeded {
		f.reader = reader
		s.opened = append(s.opened, f)
	}
	s.mu.Unlock()
	if reader != nil && !stillNeeded {
		_ = reader.Close()
	}
}

// CloseReaders is called before a snapshot is loaded. If that came from another node, it may have replaced
// files by ones of the same name that have more blocks, and an open descriptor would still read the old file.
func (s *Store) CloseReaders() {
	s.descriptors.Lock()
	defer s.descriptors.Unlock()
	var readers []disk.File
	s.mu.Lock()
	for len(s.opened) > 0 {
		readers = append(readers, s.takeReader(s.opened[0]))
	}
	s.mu.Unlock()
	for _, reader := range readers {
		_ = reader.Close()
	}
}
