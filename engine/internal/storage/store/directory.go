package store

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/formats/redisfiles"
	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	// snapshotName is the root of a directory: it names the directory's ID and the
	// place where the log starts. A new directory gets an empty one.
	snapshotName = "millrace.snapshot"
	// snapshotTempName is a snapshot that is being written.
	snapshotTempName = snapshotName + ".tmp"
	// firstSnapshotName is a new directory's snapshot. It exists before the first
	// log file does, which tells an interrupted set-up from a lost snapshot.
	firstSnapshotName = snapshotName + ".new"

	// incomingSnapshotName is a snapshot that is coming from another broker.
	incomingSnapshotName = snapshotName + ".in"

	emptySnapshotBytes = frame.HeaderBytes + frame.Overhead

	logFilePrefix = "millrace-"
	logFileSuffix = ".log"
)

func logFileName(number uint64) string {
	return fmt.Sprintf("%s%010d%s", logFilePrefix, number, logFileSuffix)
}

// IsOwnFile reports whether a name is one that a data directory uses.
func IsOwnFile(name string) bool {
	switch name {
	case disk.LockName, cutName, endName:
		return true
	}
	for _, prefix := range []string{snapshotName, groupName, replicaName} { // These have temporary files too.
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	isLogFile := strings.HasPrefix(name, logFilePrefix) && strings.HasSuffix(name, logFileSuffix)
	return isLogFile || isSegmentFile(name)
}

// directory is a data directory's files.
type directory struct {
	fs   disk.FS
	path string
}

func (d directory) join(name string) string { return filepath.Join(d.path, name) }

func (d directory) remove(name string) error { return d.fs.Remove(d.join(name)) }

func (d directory) sync() error { return d.fs.SyncDir(d.path) }

// rename is durable.
func (d directory) rename(from, to string) error {
	if err := d.fs.Rename(d.join(from), d.join(to)); err != nil {
		return err
	}
	return d.sync()
}

func (d directory) editOrCreate(name string) (disk.File, error) {
	file, err := d.fs.Edit(d.join(name))
	if errors.Is(err, fs.ErrNotExist) {
		return d.fs.Create(d.join(name))
	}
	return file, err
}

// listing is what a directory holds.
type listing struct {
	names    []string
	logFiles []uint64 // ascending
}

func (d directory) list() (listing, error) {
	names, err := d.fs.List(d.path)
	found := listing{names: names}
	for _, name := range names {
		digits := strings.TrimSuffix(strings.TrimPrefix(name, logFilePrefix), logFileSuffix)
		if number, err := strconv.ParseUint(digits, 10, 64); err == nil && name == logFileName(number) {
			found.logFiles = append(found.logFiles, number)
		}
	}
	slices.Sort(found.logFiles)
	return found, err
}

func (l listing) has(name string) bool { return slices.Contains(l.names, name) }

// isNew reports whether the directory has never been fully set up.
func (l listing) isNew() bool {
	interrupted := (l.has(firstSnapshotName) || l.has(importSnapshotName)) && slices.Equal(l.logFiles, []uint64{1})
	return !l.has(snapshotName) && !l.has(endName) && (len(l.logFiles) == 0 || interrupted)
}

// redisFile returns the name of the last written of Redis's files here. A file that Redis's settings have renamed is
// known by its contents, and one that is damaged by its name.
func (d directory) redisFile(l listing) (string, bool) {
	if sources := redisfiles.List(d.path); len(sources) > 0 {
		name, err := filepath.Rel(d.path, sources[0].Path)
		return name, err == nil
	}
	for _, suffix := range []string{"appendonlydir", ".aof.manifest", ".aof", "dump.rdb", ".rdb"} {
		if i := slices.IndexFunc(l.names, func(name string) bool { return strings.HasSuffix(name, suffix) }); i >= 0 {
			return l.names[i], true
		}
	}
	return "", false
}

// lock makes the directory if need be, and locks it. Unless it is for an import,
// it refuses a new directory that holds Redis's files or an unfinished import.
func (d directory) lock(importing bool) (disk.Lock, error) {
	found, err := d.list()
	if errors.Is(err, fs.ErrNotExist) || err == nil && found.isNew() {
		err = d.fs.MkdirAll(d.path)
	}
	if err != nil {
		return nil, err
	}
	if found.isNew() && !importing {
		if found.has(importSnapshotName) {
			return nil, fmt.Errorf("%s: %w", d.path, errImportInterrupted)
		}
		if name, ok := d.redisFile(found); ok {
			return nil, fmt.Errorf("%s holds Redis's %s but no Millrace data: load it with `millrace import --dir %s %s`, or choose another directory",
				d.path, name, d.path, d.join(name))
		}
	}
	return d.fs.Lock(d.path)
}

// lockExisting locks a directory that holds data already.
func (d directory) lockExisting() (io.Closer, error) {
	found, err := d.list()
	if err != nil {
		return nil, err
	}
	if found.isNew() {
		return nil, fmt.Errorf("%s holds no Millrace data", d.path)
	}
	return d.fs.Lock(d.path)
}

// newHistory returns the header of an empty snapshot with a new directory ID and
// term, from which no other node can resume. Its log starts in the given file.
func newHistory(number uint64) frame.Header {
	header := frame.Header{Term: journal.FirstTerm(), LogFile: number, Offset: frame.HeaderBytes}
	_, _ = rand.Read(header.DirID[:]) // It never fails.
	return header
}

// startLog durably makes an empty log at the place that a snapshot's header names.
func (d directory) startLog(snapshot frame.Header) error {
	header := frame.Header{DirID: snapshot.DirID, Term: snapshot.Term, LogFile: snapshot.LogFile}
	f, err := d.createLogFile(header, snapshot.Offset)
	if err != nil {
		return err
	}
	return errors.Join(f.file.Close(), d.sync())
}

// removeLogFiles removes those outside the range from first to last.
func (d directory) removeLogFiles(logFiles []uint64, first, last uint64) error {
	for _, number := range logFiles {
		if number < first || number > last {
			if err := d.remove(logFileName(number)); err != nil {
				return err
			}
		}
	}
	return nil
}

// read passes a reader for one file to use.
func (d directory) read(name string, use func(*frame.Reader) error) error {
	file, err := d.fs.Open(d.join(name))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return readFrames(file, use)
}

func readFrames(file disk.File, use func(*frame.Reader) error) error {
	size, err := file.Size()
	if err != nil {
		return err
	}
	return use(frame.NewReader(file, size))
}
