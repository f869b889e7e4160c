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
	// snapshotName is the root of a directory: it names the history and the
	// place where the log starts. A new directory gets an empty one.
	snapshotName = "millrace.snapshot"
	// draftName is a snapshot that is being written.
	draftName = snapshotName + ".tmp"
	// firstDraftName is a new directory's snapshot. It exists before the first
	// segment does, which tells an interrupted set-up from a lost snapshot.
	firstDraftName = snapshotName + ".new"

	// arrivalName is a snapshot that is coming from another broker.
	arrivalName = snapshotName + ".in"

	emptySnapshotBytes = frame.HeaderBytes + frame.Overhead

	segmentPrefix = "millrace-"
	segmentSuffix = ".log"
)

func segmentName(number uint64) string {
	return fmt.Sprintf("%s%010d%s", segmentPrefix, number, segmentSuffix)
}

// IsOwnFile reports whether a name is one that a data directory uses.
func IsOwnFile(name string) bool {
	return name == disk.LockName || isColdFile(name) || strings.HasPrefix(name, snapshotName) || strings.HasPrefix(name, groupName) || name == cutName || name == endName ||
		strings.HasPrefix(name, replicaName) || strings.HasPrefix(name, segmentPrefix) && strings.HasSuffix(name, segmentSuffix)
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
	segments []uint64 // ascending
}

func (d directory) list() (listing, error) {
	names, err := d.fs.List(d.path)
	found := listing{names: names}
	for _, name := range names {
		digits := strings.TrimSuffix(strings.TrimPrefix(name, segmentPrefix), segmentSuffix)
		if number, err := strconv.ParseUint(digits, 10, 64); err == nil && name == segmentName(number) {
			found.segments = append(found.segments, number)
		}
	}
	slices.Sort(found.segments)
	return found, err
}

func (l listing) has(name string) bool { return slices.Contains(l.names, name) }

// isNew reports whether the directory has never been fully set up.
func (l listing) isNew() bool {
	interrupted := (l.has(firstDraftName) || l.has(importDraftName)) && slices.Equal(l.segments, []uint64{1})
	return !l.has(snapshotName) && !l.has(endName) && (len(l.segments) == 0 || interrupted)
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

// claim makes the directory if need be, and locks it.
func (d directory) claim(importing bool) (disk.Lock, error) {
	found, err := d.list()
	if errors.Is(err, fs.ErrNotExist) || err == nil && found.isNew() {
		err = d.fs.MkdirAll(d.path)
	}
	if err != nil {
		return nil, err
	}
	if found.isNew() && !importing {
		if found.has(importDraftName) {
			return nil, fmt.Errorf("%s: %w", d.path, errImportInterrupted)
		}
		if name, ok := d.redisFile(found); ok {
			return nil, fmt.Errorf("%s holds Redis's %s but no Millrace data: load it with `millrace import --dir %s %s`, or choose another directory",
				d.path, name, d.path, d.join(name))
		}
	}
	return d.fs.Lock(d.path)
}

// claimExisting locks a directory that holds data already.
func (d directory) claimExisting() (io.Closer, error) {
	found, err := d.list()
	if err != nil {
		return nil, err
	}
	if found.isNew() {
		return nil, fmt.Errorf("%s holds no Millrace data", d.path)
	}
	return d.fs.Lock(d.path)
}

// newHistory returns the header of an empty snapshot whose log starts in the given segment.
func newHistory(segment uint64) frame.Header {
	header := frame.Header{Term: journal.FirstTerm(), Segment: segment, Offset: frame.HeaderBytes}
	_, _ = rand.Read(header.History[:]) // It never fails.
	return header
}

// setUp gives a new directory its empty snapshot and first segment.
func (d directory) setUp() error {
	header := newHistory(1)
	first := draft{dir: d, name: firstDraftName, header: header}
	if err := first.finish(); err != nil {
		return errors.Join(err, first.close())
	}
	if err := d.sync(); err != nil {
		return err
	}
	if err := d.startLog(header); err != nil {
		return err
	}
	return first.publish()
}

// startLog durably makes an empty log at the place that a snapshot's header names.
func (d directory) startLog(snapshot frame.Header) error {
	header := frame.Header{History: snapshot.History, Term: snapshot.Term, Segment: snapshot.Segment}
	seg, err := d.createSegment(header, snapshot.Offset)
	if err != nil {
		return err
	}
	return errors.Join(seg.file.Close(), d.sync())
}

// removeSegments removes those outside the range from first to last.
func (d directory) removeSegments(segments []uint64, first, last uint64) error {
	for _, number := range segments {
		if number < first || number > last {
			if err := d.remove(segmentName(number)); err != nil {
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
