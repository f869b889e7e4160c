package store

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	minSegmentBytes = 1 << 20
	maxSegmentBytes = 32 << 20
	// segmentLife is how long a segment should last at the current write rate.
	segmentLife = 2 * time.Second

	// A sync into blocks that were written before has no metadata to commit.
	// That repays writing zeros ahead only while records are small.
	zeroFillRecordBytes = 16 << 10
	zeroFillStepBytes   = 1 << 20
	// zeroFillRest is how many times longer than a step took the disk is then left to the log.
	zeroFillRest = 8

	prepareRetry = time.Second
)

// segment is an open file of the log.
type segment struct {
	number    uint64
	file      disk.File
	salt      frame.Salt
	size      int64
	records   int64
	activated time.Time

	// fill is held while zeros are written, which stops for good once the writer has taken the segment.
	fill  sync.Mutex
	taken bool
}

func (g *segment) take() {
	g.fill.Lock()
	defer g.fill.Unlock()
	g.taken = true
}

// tryTake is take for a writer that would rather not wait.
func (g *segment) tryTake() bool {
	if !g.fill.TryLock() {
		return false
	}
	defer g.fill.Unlock()
	g.taken = true
	return true
}

// segmentPlan is how the next spare is to be made.
type segmentPlan struct {
	bytes    int64
	zeroFill bool
}

func (s *Store) smallestSegment() int64 {
	if s.segmentBytes > 0 {
		return max(s.segmentBytes, frame.HeaderBytes)
	}
	return minSegmentBytes
}

// planSegment learns from the active segment as it retires. It runs under mu.
func (s *Store) planSegment() segmentPlan {
	used := s.out.Offset
	plan := segmentPlan{
		bytes:    s.smallestSegment(),
		zeroFill: s.syncPolicy() == SyncAlways && used < s.active.records*zeroFillRecordBytes,
	}
	if s.segmentBytes == 0 {
		life := max(time.Since(s.active.activated), segmentLife/4)
		byRate := int64(float64(used) * float64(segmentLife) / float64(life))
		// A long log gets long segments even at a low rate, to keep them few.
		wanted := max(byRate, s.logBytes.Load()/16)
		plan.bytes = min(max(wanted, minSegmentBytes), maxSegmentBytes) / minSegmentBytes * minSegmentBytes
	}
	return plan
}

// createSegment writes and syncs an empty segment. The caller syncs the directory.
func (d directory) createSegment(header frame.Header, size int64) (*segment, error) {
	header.Salt = frame.NewSalt()
	name := segmentName(header.Segment)
	file, err := d.fs.Create(d.join(name))
	if err != nil {
		return nil, err
	}
	if _, err = file.WriteAt(header.Encode(frame.Log), 0); err == nil {
		err = file.Reserve(size)
	}
	if err == nil {
		err = file.Sync()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), d.remove(name))
	}
	return &segment{number: header.Segment, file: file, salt: header.Salt, size: size}, nil
}

// runPreparer keeps a spare segment ready. While the disk is full it also wakes
// the writer now and then, to try again.
func (s *Store) runPreparer() {
	var failing bool
	for s.failed() == nil {
		err := s.prepareSpare()
		if err != nil && !failing {
			s.logger.Warn("cannot prepare the next log segment", "error", err)
		}
		failing = err != nil
		var retry <-chan time.Time
		if failing || s.full.Load() {
			retry = time.After(prepareRetry)
		}
		if s.failed() != nil {
			break
		}
		select {
		case <-s.stop:
			return
		case <-s.spareWanted:
		case <-retry:
			s.wake()
		}
	}
	s.wake()
}

func (s *Store) prepareSpare() error {
	s.mu.Lock()
	ready, plan := s.spare != nil, s.plan
	header := frame.Header{History: s.history, Term: s.term, Segment: s.active.number + 1}
	s.mu.Unlock()
	if ready {
		return nil
	}
	spare, err := s.dir.createSegment(header, plan.bytes)
	if disk.IsFull(err) && plan.bytes > s.smallestSegment() {
		plan.bytes = s.smallestSegment()
		spare, err = s.dir.createSegment(header, plan.bytes)
	}
	if err != nil {
		return err
	}
	name := segmentName(spare.number)
	var kept *keptFile
	if err = s.syncDirectory(); err == nil {
		kept, err = s.kept.open(name)
	}
	if err != nil {
		return errors.Join(err, spare.file.Close(), s.dir.remove(name))
	}
	s.mu.Lock()
	s.spare = spare
	s.kept.set(name, kept)
	s.mu.Unlock()
	s.wake()
	if plan.zeroFill {
		return s.zeroFill(spare, plan.bytes)
	}
	return nil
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

// zeroFill writes zeros over a spare until it is done or the writer takes it.
func (s *Store) zeroFill(spare *segment, size int64) error {
	// With a descriptor of its own, a failed sync is reported to the log's as well.
	file, err := s.dir.fs.Edit(s.dir.join(segmentName(spare.number)))
	if errors.Is(err, fs.ErrNotExist) {
		return nil // It has been used and compacted away already.
	} else if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	zeros := make([]byte, min(size, zeroFillStepBytes))
	for from := int64(frame.HeaderBytes); from < size; {
		to := min(size, from-from%zeroFillStepBytes+zeroFillStepBytes)
		start := time.Now()
		if written, err := spare.writeUnlessTaken(file, zeros[:to-from], from); !written {
			return err
		}
		if err := file.Sync(); err != nil {
			return s.fail(fmt.Errorf("syncing the log: %w", err))
		}
		if from = to; from < size {
			select {
			case <-s.stop:
				return nil
			case <-s.spareWanted:
				s.spareWanted.send()
				return nil
			case <-time.After(zeroFillRest * time.Since(start)):
			}
		}
	}
	return nil
}

func (g *segment) writeUnlessTaken(file disk.File, p []byte, offset int64) (bool, error) {
	g.fill.Lock()
	defer g.fill.Unlock()
	if g.taken {
		return false, nil
	}
	_, err := file.WriteAt(p, offset)
	return err == nil, err
}
