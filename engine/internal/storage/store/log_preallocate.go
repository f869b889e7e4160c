package store

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	minLogFileBytes = 1 << 20
	maxLogFileBytes = 32 << 20
	// logFileLifetime is how long a log file should last at the current write rate.
	logFileLifetime = 2 * time.Second

	// A sync into blocks that were written before has no metadata to commit.
	// That repays writing zeros ahead only while records are small.
	zeroFillRecordBytes = 16 << 10
	zeroFillStepBytes   = 1 << 20
	// After each step the zero fill pauses for this many times as long as the step took, to leave the disk to the log.
	zeroFillRest = 8

	prepareRetry = time.Second
)

// sparePlan is how the next spare is to be made.
type sparePlan struct {
	bytes    int64
	zeroFill bool
}

func (s *Store) smallestLogFile() int64 {
	if s.logFileBytes > 0 {
		return max(s.logFileBytes, frame.HeaderBytes)
	}
	return minLogFileBytes
}

// planSpare sizes the next spare by how fast the active file, which is retiring, has filled. It runs under mu.
func (s *Store) planSpare() sparePlan {
	used := s.out.Offset
	plan := sparePlan{
		bytes:    s.smallestLogFile(),
		zeroFill: s.syncPolicy() == SyncAlways && used < s.active.records*zeroFillRecordBytes,
	}
	if s.logFileBytes == 0 {
		life := max(time.Since(s.active.activated), logFileLifetime/4)
		byRate := int64(float64(used) * float64(logFileLifetime) / float64(life))
		// A long log gets long log files even at a low rate, to keep them few.
		wanted := max(byRate, s.logBytes.Load()/16)
		plan.bytes = min(max(wanted, minLogFileBytes), maxLogFileBytes) / minLogFileBytes * minLogFileBytes
	}
	return plan
}

// runPreallocator keeps a spare log file ready. While the disk is full it also wakes
// the writer now and then, to try again.
func (s *Store) runPreallocator() {
	var failing bool
	for s.failed() == nil {
		err := s.prepareSpare()
		if err != nil && !failing {
			s.logger.Warn("cannot prepare the next log file", "error", err)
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
	header := frame.Header{DirID: s.dirID, Term: s.term, LogFile: s.active.number + 1}
	s.mu.Unlock()
	if ready {
		return nil
	}
	spare, err := s.dir.createLogFile(header, plan.bytes)
	if disk.IsFull(err) && plan.bytes > s.smallestLogFile() {
		plan.bytes = s.smallestLogFile()
		spare, err = s.dir.createLogFile(header, plan.bytes)
	}
	if err != nil {
		return err
	}
	name := logFileName(spare.number)
	var held *openFile
	err = s.syncDirectory()
	if err == nil {
		held, err = s.openFiles.open(name)
	}
	if err != nil {
		return errors.Join(err, spare.file.Close(), s.dir.remove(name))
	}
	s.mu.Lock()
	s.spare = spare
	s.openFiles.set(name, held)
	s.mu.Unlock()
	s.wake()
	if plan.zeroFill {
		return s.zeroFill(spare, plan.bytes)
	}
	return nil
}

// zeroFill writes zeros over a spare until it is done or the writer takes it.
func (s *Store) zeroFill(spare *logFile, size int64) error {
	// The system reports a failed sync once for each descriptor. Syncing through the
	// log's own descriptor here could swallow a failure that the log must hear of.
	file, err := s.dir.fs.Edit(s.dir.join(logFileName(spare.number)))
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
		written, err := spare.writeUnlessTaken(file, zeros[:to-from], from)
		if !written {
			return err
		}
		if err := file.Sync(); err != nil {
			return s.fail(fmt.Errorf("syncing the log: %w", err))
		}
		from = to
		if from < size {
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
