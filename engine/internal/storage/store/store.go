package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

var (
	// ErrFull is wrapped by the error of EnsureRoom when the disk has no space.
	ErrFull = errors.New("the disk is full")

	errLogNeeded = errors.New("replication needs `appendonly yes`")
	errClosed    = errors.New("the data directory is closed")
)

// Options configures Open. FS, Dir and Apply are required.
type Options struct {
	FS  disk.FS
	Dir string
	// Logger receives warnings and progress. By default they are discarded.
	Logger *slog.Logger
	// Policy says when the log is synced. The default is SyncAlways.
	Policy SyncPolicy
	// LogOff keeps snapshots only. A log that exists is still replayed.
	LogOff bool
	// InGroup opens the log of a Raft group's member. Only the snapshot is
	// applied, since the group decides which of the later records have committed.
	InGroup bool
	// HasPeers lets a member that finds its data damaged quarantine it and start
	// empty, to be rebuilt from its peers. By default Open refuses damaged data.
	HasPeers bool
	// LogFileBytes fixes the size of log files. By default it follows the write rate.
	LogFileBytes int64
	// Apply receives each chunk of the snapshot and then each later record,
	// during Open. The bytes are valid only during the call.
	Apply func(effects []byte) error
	// Discard undoes all calls of Apply. It is required with HasPeers.
	Discard func()

	// The remaining functions are called from any goroutine.

	// UsesSegment reports whether the data in memory may need a segment file. By default it needs none.
	UsesSegment func(cold.ID) bool
	// Damaged reports whether a segment file has been found damaged. It is required with InGroup.
	Damaged func() bool
	// RestoreSegments writes again the segment files that another program has
	// removed, and returns how many. By default they are not looked for.
	RestoreSegments func() int
	// Wake is called when Released or EnsureRoom may have changed. It must not block. By default nobody is told.
	Wake func()
}

// Store is an open data directory. The package comment has the order of its locks.
type Store struct {
	// These do not change once Open has returned.
	dir             directory
	dirID           [16]byte
	logger          *slog.Logger
	wake            func()
	logFileBytes    int64
	group           *groupFile // as it was at the start; nil unless the directory was a member's
	damaged         func() bool
	restoreSegments func() int

	// mu guards the end of the log. It is held across writes, but an ordinary sync
	// runs without it, so that the writer can append meanwhile.
	mu sync.Mutex
	logProgress
	logWriter
	index logIndex
	// generation counts the times that records have been replaced, or moved to
	// another file. Read works without mu, and tries again if this has changed.
	generation uint64
	// hasFollowers keeps recent records in memory, and keepBytes of log beyond a snapshot.
	hasFollowers bool
	keepBytes    int64

	// syncMu lets one sync run at a time. The system reports a failed sync to only
	// one caller, so a second one at the same time could wrongly succeed.
	syncMu sync.Mutex
	syncs  syncStats

	// publishMu is held while the snapshot is replaced or opened.
	publishMu sync.Mutex
	snapshotState

	// endMu is held while the log's end is recorded, and while the log is shortened.
	endMu    sync.Mutex
	recorded frame.Header // what the file endName holds

	segments segmentRefs

	lock      disk.Lock  // the watcher replaces it, under watch.mu, if its file is removed
	openFiles *openFiles // is also dir.fs
	watch     watchState

	failure   atomic.Pointer[error]
	closed    atomic.Bool
	abandoned atomic.Bool // Close is to quarantine the data

	syncWanted, ticksWanted, spareWanted signal
	stop                                 chan struct{}
	background                           sync.WaitGroup
}

// signal wakes a goroutine. Signals that it has not yet seen merge into one.
type signal chan struct{}

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Open locks a directory, making it if need be, and replays it into o.Apply.
// All that was replayed is synced by the time it returns.
func Open(ctx context.Context, o Options) (*Store, error) {
	s := newStore(o)
	lock, err := s.dir.lock(false)
	if err != nil {
		return nil, err
	}
	s.lock = lock
	err = s.open(ctx, o)
	if err == nil {
		err = s.holdFiles()
	}
	if err != nil {
		return nil, errors.Join(err, s.closeFiles())
	}
	s.background.Go(s.runSyncer)
	s.background.Go(s.runPreallocator)
	s.background.Go(s.runSweeper)
	s.background.Go(s.runWatcher)
	return s, nil
}

func newStore(o Options) *Store {
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.UsesSegment == nil {
		o.UsesSegment = func(cold.ID) bool { return false }
	}
	if o.Wake == nil {
		o.Wake = func() {}
	}
	held := &openFiles{FS: o.FS, dir: o.Dir, files: map[string]*openFile{}}
	s := &Store{
		dir:             directory{held, o.Dir},
		logger:          o.Logger,
		wake:            o.Wake,
		logFileBytes:    o.LogFileBytes,
		damaged:         o.Damaged,
		restoreSegments: o.RestoreSegments,
		snapshotState:   snapshotState{readers: map[*SnapshotReader]struct{}{}},
		segments:        segmentRefs{inUse: o.UsesSegment, wanted: make(signal, 1), pins: map[cold.ID]int{}},
		openFiles:       held,
		syncWanted:      make(signal, 1),
		ticksWanted:     make(signal, 1),
		spareWanted:     make(signal, 1),
		stop:            make(chan struct{}),
	}
	s.policy.Store(int64(o.Policy))
	s.logOff.Store(o.LogOff)
	s.plan = sparePlan{bytes: s.smallestLogFile()}
	return s
}

// fail ends the store for good and returns the first cause. After a failed
// write or sync nobody knows what the disk holds; only a recovery can tell.
func (s *Store) fail(err error) error {
	s.failure.CompareAndSwap(nil, &err)
	return s.failed()
}

func (s *Store) failed() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (s *Store) usable() error {
	if s.closed.Load() {
		return errClosed
	}
	return s.failed()
}

// syncDirectory ends the store if the device fails. A lack of space or of file
// descriptors, or a directory that has been removed, fails only the change that was to be synced.
func (s *Store) syncDirectory() error {
	err := s.dir.sync()
	if err != nil && !disk.IsShortage(err) && !errors.Is(err, fs.ErrNotExist) {
		return s.fail(fmt.Errorf("syncing the data directory: %w", err))
	}
	return err
}
