package store

import (
	"errors"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// logOffset is a place in the log.
type logOffset struct {
	file   uint64 // the number of a log file
	offset int64
}

// nextFile returns the place of the first frame in the following log file.
func (at logOffset) nextFile() logOffset { return logOffset{at.file + 1, frame.HeaderBytes} }

// log file is an open file of the log.
type logFile struct {
	number    uint64
	file      disk.File
	salt      frame.Salt
	size      int64
	records   int64
	activated time.Time

	// fill is held while the preallocator writes zeros into a spare, and guards
	// taken. The writer sets taken before its first frame, and no zeros are written
	// after that, since they could land on a record.
	fill  sync.Mutex
	taken bool
}

func (f *logFile) take() {
	f.fill.Lock()
	defer f.fill.Unlock()
	f.taken = true
}

// tryTake is take for a writer that would rather not wait.
func (f *logFile) tryTake() bool {
	if !f.fill.TryLock() {
		return false
	}
	defer f.fill.Unlock()
	f.taken = true
	return true
}

// createLogFile writes and syncs an empty log file. The caller syncs the directory.
func (d directory) createLogFile(header frame.Header, size int64) (*logFile, error) {
	header.Salt = frame.NewSalt()
	name := logFileName(header.LogFile)
	file, err := d.fs.Create(d.join(name))
	if err != nil {
		return nil, err
	}
	_, err = file.WriteAt(header.Encode(frame.Log), 0)
	if err == nil {
		err = file.Reserve(size)
	}
	if err == nil {
		err = file.Sync()
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), d.remove(name))
	}
	return &logFile{number: header.LogFile, file: file, salt: header.Salt, size: size}, nil
}

func (f *logFile) writeUnlessTaken(file disk.File, p []byte, offset int64) (bool, error) {
	f.fill.Lock()
	defer f.fill.Unlock()
	if f.taken {
		return false, nil
	}
	_, err := file.WriteAt(p, offset)
	return err == nil, err
}
