// Package cold keeps immutable blocks in segment files that all values share, and caches them.
//
// Segments are no part of the log's promise: until a snapshot refers to a block, the log can make it again.
// Nothing counts references either. Each snapshot tells which files are needed, and the store forgets the rest.
//
// One goroutine at a time, the owner, calls a Store's methods, unless they say otherwise.
package cold

import (
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Options configures New. All are required but Park.
type Options struct {
	FS     disk.FS
	Dir    string
	Logger *slog.Logger
	// Wake is called from other goroutines when a read or a write has ended. It must not block.
	Wake func()
	// Park is called when Read lacks a block. It may unwind the caller, Fetch what is
	// wanted and have the caller try again. If it returns, Read waits for the disk.
	Park func(wanted []Extent)
}

// Store is the segment files of a data directory.
type Store struct {
	options Options
	turns   chan struct{} // bounds the reads in the background
	busy    sync.WaitGroup
	damaged atomic.Bool

	// The owner's alone.
	cache      cache
	claim      *Claim
	wanted     []Extent // what Peek has lacked
	coming     map[place]bool
	fetching   int
	finished   []*Claim
	sparse     map[Handle]bool
	waste      int64
	evacuating map[Handle]func() bool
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
	arrived    []*request
	writer
}

type file struct {
	id     ID
	handle Handle
	size   int64 // with the blocks that await the writer

	written int64 // how much of it is known to have been on the disk
	lost    error // why it cannot be copied back, if another program has removed it

	counted  bool  // it was complete when the latest census began
	referred int64 // bytes, by the census
	tally    tally

	reader  disk.File
	readers int
}

// Stats are a Store's figures.
type Stats struct {
	Files, OpenFiles           int
	FileBytes                  int64
	CacheBytes, UnwrittenBytes int64
	PutBytes, ReadBytes        int64 // since New
	Stalls, FailedReads        int64
}

// BlockBytes returns FileBytes without the headers.
func (s Stats) BlockBytes() int64 { return s.FileBytes - int64(s.Files)*headerBytes }

// New returns a store that knows of no file yet. It does not touch the directory.
func New(o Options) *Store {
	s := &Store{
		options: o, turns: make(chan struct{}, maxReaders), nextID: ID(rand.Uint64()>>1 + 1),
		coming: map[place]bool{}, files: map[Handle]*file{}, byID: map[ID]*file{},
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
	s.opened, s.out = nil, nil
}

func (s *Store) path(id ID) string { return filepath.Join(s.options.Dir, id.Name()) }

// add needs mu.
func (s *Store) add(id ID) *file {
	s.lastHandle++
	f := &file{id: id, handle: s.lastHandle}
	s.files[f.handle], s.byID[id] = f, f
	return f
}
