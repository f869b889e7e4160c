package cold

import (
	"sync"
)

// MarkSparse chooses the files of which the last snapshot needs less than half, if their waste
// is at least minBytes and an eighth of all files. It reports whether it has chosen any.
func (s *Store) MarkSparse(minBytes int64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sparse = map[Handle]bool{}
	s.waste = 0
	for _, f := range s.files {
		if f.complete && 2*f.referred < f.size-headerBytes {
			s.sparse[f.handle] = true
			s.waste += f.size - f.referred
		}
	}
	if s.waste < max(minBytes, s.fileBytes/8) {
		s.sparse = nil
		s.waste = 0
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
		if f.complete {
			// Each file is judged when it is first met, since all at once would hold up clients.
			blocks, size := f.blocks, f.size
			s.evacuating[f.handle] = sync.OnceValue(func() bool { return blocks.needed() < size })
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
