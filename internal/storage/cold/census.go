package cold

import (
	"errors"
	"slices"
	"sync"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// BeginCensus is called as a snapshot starts to be written or loaded. It completes the files that are there by now.
func (s *Store) BeginCensus() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seal()
	for _, f := range s.files {
		f.counted, f.referred, f.tally = true, 0, tally{}
	}
	s.start()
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

// Adopt returns the handle of a file that the snapshot being loaded names.
func (s *Store) Adopt(id ID) Handle {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.byID[id]
	if f == nil {
		f = s.add(id)
		f.counted = true
	}
	return f.handle
}

// Refer notes that the snapshot needs a block, and returns its file's ID. Any goroutine may call it.
func (s *Store) Refer(x Extent) ID {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.files[x.File]
	f.referred += int64(x.Length)
	f.tally.add(x)
	return f.id
}

// Sync waits until the files that the snapshot can refer to are durable. Any goroutine may call it.
func (s *Store) Sync() error {
	return s.await(func() bool { return len(s.queue) == 0 || !s.queue[0].file.counted })
}

// Referred returns the files that the snapshot needs. Any goroutine may call it.
func (s *Store) Referred() (ids []ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range s.files {
		if f.referred > 0 {
			ids = append(ids, f.id)
		}
	}
	slices.Sort(ids)
	return ids
}

// EndCensus forgets the older files that the whole snapshot has not referred to. Nothing in
// memory can either, since blocks move only to new files. Any goroutine may call it.
func (s *Store) EndCensus() {
	var idle []disk.File
	s.mu.Lock()
	for _, f := range s.files {
		if f.counted && f.referred == 0 {
			delete(s.files, f.handle)
			delete(s.byID, f.id)
			if s.fileBytes -= f.size; f.reader != nil && f.readers == 0 {
				idle = append(idle, s.takeReader(f))
			}
		}
	}
	s.mu.Unlock()
	for _, reader := range idle {
		_ = reader.Close()
	}
}

// Uses reports whether the store may yet read or write a file. Any goroutine may call it.
func (s *Store) Uses(id ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byID[id] != nil
}

// Survey looks at the files that a loaded snapshot needs, and returns what is wrong with each. A newer format is the only error.
func (s *Store) Survey() (faults []error, err error) {
	for _, id := range s.Referred() {
		s.mu.Lock()
		f := s.byID[id]
		s.mu.Unlock()
		var size int64
		err := s.withReader(f.handle, func(file disk.File) (err error) {
			if size, err = file.Size(); err != nil {
				return err
			}
			return checkHeader(file)
		})
		s.mu.Lock()
		f.size, s.fileBytes = size, s.fileBytes+size-f.size
		f.written = f.tally.limit
		if err == nil && size < f.written {
			err = errShort
		}
		s.mu.Unlock()
		if errors.Is(err, errNewer) {
			return nil, explain(s.path(f.id), 0, err)
		}
		if err != nil {
			faults = append(faults, s.noteFault(explain(s.path(f.id), 0, err)))
		}
	}
	return faults, nil
}

// MendHeaders gives a new header to each file whose own is damaged.
func (s *Store) MendHeaders() error {
	faults, err := s.Survey()
	for _, fault := range faults {
		if damage, ok := errors.AsType[*DamageError](fault); ok && errors.Is(damage.Cause, errHeader) {
			err = errors.Join(err, s.mendHeader(damage.Path))
		}
	}
	return err
}

func (s *Store) mendHeader(path string) error {
	file, err := s.options.FS.Edit(path)
	if err != nil {
		return err
	}
	if _, err = file.WriteAt(header(), 0); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// MarkSparse chooses the files of which the last snapshot needs less than half, if their waste
// is at least minBytes and an eighth of all files. It reports whether it has chosen any.
func (s *Store) MarkSparse(minBytes int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sparse = map[Handle]bool{}
	var waste int64
	for _, f := range s.files {
		if f.counted && 2*f.referred < f.size-headerBytes {
			s.sparse[f.handle], waste = true, waste+f.size-f.referred
		}
	}
	if s.waste = waste; waste < max(minBytes, s.fileBytes/8) {
		s.sparse, s.waste = nil, 0
	}
	return len(s.sparse) > 0
}

// Waste returns the dead bytes of the files that MarkSparse has chosen.
func (s *Store) Waste() int64 { return s.waste }

// Sparse reports whether a block should be put again, so that its file can go.
func (s *Store) Sparse(x Extent) bool { return s.sparse[x.File] }

// MarkForEvacuation chooses the files in which the last snapshot has found any dead block.
func (s *Store) MarkForEvacuation() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evacuating = map[Handle]func() bool{}
	for _, f := range s.files {
		if tally, size := f.tally, f.size; f.counted { // Each is judged when it is first met, since all at once would hold up clients.
			s.evacuating[f.handle] = sync.OnceValue(func() bool { return tally.needed() < size })
		}
	}
}

// Evacuating reports whether a block must be put again, so that its file can go.
func (s *Store) Evacuating(x Extent) bool {
	hasDeadBlocks := s.evacuating[x.File]
	return hasDeadBlocks != nil && hasDeadBlocks()
}

// EndEvacuation undoes MarkForEvacuation.
func (s *Store) EndEvacuation() { s.evacuating = nil }

// NoteMove tells that a value with cold blocks has been given to another key or database.
func (s *Store) NoteMove() { s.moves++ }

// Moves counts the calls of NoteMove.
func (s *Store) Moves() uint64 { return s.moves }
