package cold

import (
	"slices"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Each snapshot that is written or loaded finds out anew which files are in use:
//
//  1. BeginTrace completes the files that exist, so that later blocks go to new ones.
//  2. The snapshot calls Refer for each of its cold blocks.
//  3. Once the snapshot is durable, EndTrace forgets each complete file that was
//     not referred to. Package store then removes it, since Uses is false.
//
// The data in memory cannot need a file that is forgotten. A block in a complete
// file was there when the snapshot began, and so the snapshot has referred to it;
// blocks move only into new files. Adding a block to a complete file would break this.

// BeginTrace is called as a snapshot starts to be written or loaded.
func (s *Store) BeginTrace() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finishActive()
	for _, f := range s.files {
		f.complete = true
		f.referred = 0
		f.blocks = blockList{}
	}
	s.start()
}

// Adopt returns the handle of a file that the snapshot being loaded names.
func (s *Store) Adopt(id ID) Handle {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.byID[id]
	if f == nil {
		f = s.add(id)
		f.complete = true
	}
	return f.handle
}

// Refer notes that the snapshot needs a block, and returns its file's ID. Any goroutine may call it.
func (s *Store) Refer(x Extent) ID {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.files[x.File]
	f.referred += int64(x.Length)
	f.blocks.add(x)
	return f.id
}

// Sync waits until the files that the snapshot can refer to are durable. Any goroutine may call it.
func (s *Store) Sync() error {
	return s.await(func() bool { return len(s.queue) == 0 || !s.queue[0].file.complete })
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

// EndTrace forgets the complete files that the snapshot has not referred to. Any goroutine may call it.
func (s *Store) EndTrace() {
	var idle []disk.File
	s.mu.Lock()
	for _, f := range s.files {
		if f.complete && f.referred == 0 {
			delete(s.files, f.handle)
			delete(s.byID, f.id)
			s.fileBytes -= f.size
			if f.reader != nil && f.readers == 0 {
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
