// Package store keeps the data directory: one snapshot and the log of the
// records that follow it. Both hold effects, whose bytes it never looks into.
//
// One goroutine at a time, the writer, calls a Store's methods; Last, Released
// and Stats are safe from any, as are those that read for a [journal.Log].
package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// SyncPolicy says when the log is synced. Under each of them a record reaches
// the operating system before it is released.
type SyncPolicy int

// The values of appendfsync.
const (
	SyncAlways      SyncPolicy = iota // before a record is released
	SyncEverySecond                   // in the background, within a second
	SyncNever                         // only as segments fill up, for a snapshot and on Close
)

var (
	// ErrFull is wrapped by the error of Room when the disk has no space.
	ErrFull = errors.New("the disk is full")

	errLogNeeded = errors.New("replication needs `appendonly yes`")
	errClosed    = errors.New("the data directory is closed")
)

// Options configures Open.
type Options struct {
	FS     disk.FS
	Dir    string
	Logger *slog.Logger
	Policy SyncPolicy
	// LogOff keeps snapshots only. A log that exists is still replayed.
	LogOff bool
	// InGroup opens the log as shared, and applies only the snapshot: the group decides what else has committed.
	InGroup bool
	// HasPeers lets a group member's damaged data be set aside, to be rebuilt from theirs.
	HasPeers bool
	// SegmentBytes fixes the size of log segments. With 0 it follows the write rate.
	SegmentBytes int64
	// Apply receives each chunk of the snapshot and then each later record,
	// during Open. The bytes are valid only during the call.
	Apply func(effects []byte) error
	// Discard undoes all calls of Apply. It is needed with HasPeers.
	Discard func()
	// UsesSegment, which any goroutine may call, reports whether the data in memory may need a segment file of streams.
	UsesSegment func(cold.ID) bool
	// Damaged, which any goroutine may call, reports whether such a file has been found damaged. It is needed with InGroup.
	Damaged func() bool
	// RescueSegments, if set, writes again the segment files that have been removed, and returns how many. Any goroutine may call it.
	RescueSegments func() int
	// Wake is called from other goroutines when Released or Room may have changed. It must not block.
	Wake func()
}

// Store is an open data directory.
type Store struct {
	dir          directory
	logger       *slog.Logger
	wake         func()
	segmentBytes int64
	lock         disk.Lock
	history      [16]byte
	group        *groupFile // as it was at the start; nil unless the directory was a member's
	damaged      func() bool
	abandoned    atomic.Bool
	cold         coldFiles

	kept           *keeper // is also dir.fs
	watching       watch
	rescueSegments func() int

	// free is the largest payload that surely fits.
	free atomic.Int64

	// publishMu is held while the snapshot is replaced or opened. It is taken before endMu.
	publishMu sync.Mutex

	// endMu is held while the log's end is recorded, and while it is moved back. It is taken before syncMu.
	endMu    sync.Mutex
	recorded frame.Header // what endName holds

	// syncMu lets one sync run at a time, since a failure is reported to only
	// one caller. It is taken before mu.
	syncMu sync.Mutex
	pace   syncPace

	// mu guards the end of the log. It is held across writes, never across syncs.
	mu           sync.Mutex
	out          frame.Writer
	active       *segment
	retired      []*segment // full, and open until their next sync
	spare        *segment   // durably follows active, or is nil
	plan         segmentPlan
	written      uint64 // the last record in the log; behind last while the log is off
	marked       uint64 // the highest synced index that a frame tells of
	unsynced     int64  // bytes written since the last sync began
	watched      bool   // the syncer is ticking
	term         uint64 // of the next frame
	index        logIndex
	snapshot     journal.Position
	erasedBefore uint64 // see journal.Bounds
	readers      map[*Chunks]struct{}
	// What the record of the log's end needs.
	snapshotSalt   frame.Salt
	snapshotFormat format.Version
	steppedAt      uint64 // the record that steps past format 1, or 0
	// What followers need.
	followed  bool
	keepBytes int64
	// How often records have been replaced at all, and how often by a snapshot from elsewhere.
	rewrites, installs uint64

	shared    atomic.Bool // replication writes the log, and says what has committed
	committed atomic.Uint64
	changed   atomic.Pointer[chan struct{}]
	receiving atomic.Bool

	last, synced  atomic.Uint64
	policy        atomic.Int64
	logOff        atomic.Bool
	full          atomic.Bool
	closed        atomic.Bool
	snapshotting  atomic.Bool
	failure       atomic.Pointer[error]
	snapshotIndex atomic.Uint64
	snapshotBytes atomic.Int64
	logBytes      atomic.Int64

	syncWanted, watchWanted, spareWanted signal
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
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.UsesSegment == nil {
		o.UsesSegment = func(cold.ID) bool { return false }
	}
	if o.Wake == nil {
		o.Wake = func() {}
	}
	kept := &keeper{FS: o.FS, dir: o.Dir, files: map[string]*keptFile{}}
	s := &Store{
		dir:            directory{kept, o.Dir},
		kept:           kept,
		rescueSegments: o.RescueSegments,
		logger:         o.Logger,
		wake:           o.Wake,
		damaged:        o.Damaged,
		segmentBytes:   o.SegmentBytes,
		readers:        map[*Chunks]struct{}{},
		syncWanted:     make(signal, 1),
		watchWanted:    make(signal, 1),
		spareWanted:    make(signal, 1),
		stop:           make(chan struct{}),
	}
	s.cold.inUse, s.cold.wanted, s.cold.pins = o.UsesSegment, make(signal, 1), map[cold.ID]int{}
	s.policy.Store(int64(o.Policy))
	s.logOff.Store(o.LogOff)
	s.plan = segmentPlan{bytes: s.smallestSegment()}

	var err error
	if s.lock, err = s.dir.claim(false); err != nil {
		return nil, err
	}
	err = s.open(ctx, o)
	if err == nil {
		err = s.keepFiles()
	}
	if err != nil {
		return nil, errors.Join(err, s.release())
	}
	s.background.Go(s.runSyncer)
	s.background.Go(s.runPreparer)
	s.background.Go(s.runSweeper)
	s.background.Go(s.runWatcher)
	return s, nil
}

// Last returns the index of the last record appended.
func (s *Store) Last() uint64 { return s.last.Load() }

// Released returns the highest index whose replies may leave under the policy,
// and the failure that has ended the store, if any.
func (s *Store) Released() (uint64, error) {
	if s.syncPolicy() == SyncAlways && !s.logOff.Load() {
		return s.synced.Load(), s.failed()
	}
	return s.last.Load(), s.failed()
}

func (s *Store) syncPolicy() SyncPolicy { return SyncPolicy(s.policy.Load()) }

// SetPolicy changes when the log is synced.
func (s *Store) SetPolicy(policy SyncPolicy) error {
	if policy == s.syncPolicy() {
		return nil
	}
	// With nothing unsynced, Released cannot move backwards.
	if err := s.Flush(); err != nil {
		return err
	}
	s.policy.Store(int64(policy))
	return nil
}

// SetLogOff stops or resumes logging. Records appended while the log was off
// must be in a committed snapshot before it resumes.
func (s *Store) SetLogOff(off bool) error {
	if off == s.logOff.Load() {
		return nil
	}
	if s.shared.Load() {
		return errLogNeeded
	}
	if err := s.Flush(); err != nil {
		return err
	}
	s.syncMu.Lock()
	defer s.syncMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := s.Last(); last != s.written {
		if last != s.snapshotIndex.Load() {
			return fmt.Errorf("the log cannot resume before record %d is in a snapshot", last)
		}
		s.written, s.marked = last, last
		s.synced.Store(last)
		s.index = newLogIndex(s.index.last)
		s.rewrites++
	}
	s.logOff.Store(off)
	s.full.Store(false)
	s.free.Store(-1)
	return nil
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
