// Package cold keeps immutable blocks in segment files that all values share, and caches them.
//
// No reply waits for a segment file. Until a snapshot refers to a block, the log
// still holds its entries, so a file must be durable only before the snapshot is.
//
// Files are freed by tracing, not by counting references: each snapshot
// reports the blocks that it needs, and the store forgets the other files. See references.go.
//
// Only the loop calls a Store's methods, unless they say otherwise.
package cold

import (
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Options configures New. All are required but OnMiss.
type Options struct {
	FS     disk.FS
	Dir    string
	Logger *slog.Logger
	// Wake is called from other goroutines when a read or a write has ended. It must not block.
	Wake func()
	// OnMiss is called when Read needs a block that is not in memory. It may unwind
	// the caller, Fetch the wanted blocks and have the caller try again. If it
	// returns, or is nil, Read waits for the disk.
	OnMiss func(wanted []Extent)
}

// Store is the segment files of a data directory.
type Store struct {
	options   Options
	readSlots chan struct{} // bounds the reads in the background
	busy      sync.WaitGroup
	damaged   atomic.Bool

	// Only the loop uses these.
	cache      cache
	pinned     *PinnedBlocks     // see Use
	wanted     []Extent          // the blocks that Peek has not found
	inFlight   map[blockKey]bool // the blocks that are being read in the background
	fetching   int               // the requests that are under way
	finished   []*PinnedBlocks   // whose blocks have been read, and which await Collect
	sparse     map[Handle]bool   // see MarkSparse
	waste      int64
	evacuating map[Handle]func() bool // see MarkForEvacuation
	moves      uint64
	active     *file // takes the next block, or is nil
	nextID     ID
	counts     Stats

	// descriptors is held for reading while a file's descriptor is in use, and for writing while it is replaced. It is taken before mu.
	descriptors sync.RWMutex

	// mu guards what follows, and the files. It is never held while the disk works.
	mu         sync.Mutex
	changed    sync.Cond
	files      map[Handle]*file
	byID       map[ID]*file
	lastHandle Handle
	fileBytes  int64
	opened     []*file // for reading; the least recently used is first
	completed  []*request
	writer
}

// file is a segment file.
type file struct {
	id     ID
	handle Handle
	size   int64 // with the blocks that await the writer

	written int64 // how much of it is known to have been on the disk
	lost    error // why it cannot be copied back, if another program has removed it

	// What the latest snapshot has found: see references.go.
	complete bool  // it took no more blocks once that snapshot had begun
	referred int64 // the bytes of the blocks that the snapshot needs
	blocks   blockList

	reader  disk.File // nil unless it is among Store.opened
	readers int       // the goroutines that are using reader
}

// Stats are a Store's figures.
type Stats struct {
	Files, OpenFiles           int
	FileBytes                  int64
	CacheBytes, UnwrittenBytes int64
	PutBytes, ReadBytes        int64 // since New
	Stalls                     int64 // reads for which the loop has waited
	FailedReads                int64
}

// BlockBytes returns FileBytes without the headers.
func (s Stats) BlockBytes() int64 { return s.FileBytes - int64(s.Files)*headerBytes }

// New returns a store that knows of no file yet. It does not touch the directory.
func New(o Options) *Store {
	s := &Store{
		options: o, readSlots: make(chan struct{}, maxReaders), nextID: ID(rand.Uint64()>>1 + 1),
		inFlight: map[blockKey]bool{}, files: map[Handle]*file{}, byID: map[ID]*file{},
	}
	s.changed.L = &s.mu
	return s
}

// Stats returns the figures.
func (s *Store) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.counts
	stats.Files, stats.OpenFiles, stats.FileBytes = len(s.files), len(s.opened), s.fileBytes
	stats.CacheBytes, stats.UnwrittenBytes = s.cache.bytes, s.unwritten
	return stats
}

// FileBytes returns that figure alone. Any goroutine may call it.
func (s *Store) FileBytes() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fileBytes
}

// Close ends the work in the background. What has not been written is dropped, since no snapshot refers to it.
func (s *Store) Close() {
	s.mu.Lock()
	s.closed = true
	s.changed.Broadcast()
	s.mu.Unlock()
	s.busy.Wait()
	s.descriptors.Lock()
	defer s.descriptors.Unlock()
	for _, f := range s.opened {
		_ = f.reader.Close()
		f.reader = nil
	}
	if s.out != nil {
		_ = s.out.Close()
	}
	s.opened = nil
	s.out = nil
}

func (s *Store) path(id ID) string { return filepath.Join(s.options.Dir, id.Name()) }

// add registers a file. It runs under mu.
func (s *Store) add(id ID) *file {
	s.lastHandle++
	f := &file{id: id, handle: s.lastHandle}
	s.files[f.handle] = f
	s.byID[id] = f
	return f
}
