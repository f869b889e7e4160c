// Package redisfiles finds the files in which a Redis keeps its data, and tells when they were last written.
package redisfiles

import (
	"bufio"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/internal/formats/aof"
)

// Kind says how a source is laid out.
type Kind uint8

// The kinds of source.
const (
	Unknown    Kind = iota // a pipe, or a file that Redis did not write
	Snapshot               // an RDB file
	AppendOnly             // a single append-only file
	Manifest               // the parts of an appendonlydir
)

// Source is one whole data set of a Redis.
type Source struct {
	Path  string // what to call it: a file, a manifest or an appendonlydir
	Kind  Kind
	Files []string // to load, in order
	Bytes int64
	// WrittenAt is when it last took in a write. Copying an append-only file can make this later than it was.
	WrittenAt time.Time
	// Err is set, by List and Others, if it is Redis's but cannot be read.
	Err error

	margin time.Duration          // how much later than WrittenAt an RDB file's data may have been taken
	seen   map[string]fs.FileInfo // its regular files, as they were found
}

// NotSourceError means that a directory is not an appendonlydir, but holds Redis's data.
type NotSourceError struct {
	Dir    string
	Latest string // the source there that was written last
}

func (e *NotSourceError) Error() string {
	return e.Dir + " has no manifest, so it is not an appendonlydir"
}

// Open finds the source that a path names.
func Open(path string) (Source, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return Source{}, err
	case info.IsDir():
		return openDirectory(path)
	case strings.HasSuffix(path, aof.ManifestSuffix):
		return openManifest(path)
	}
	return openFile(path, info)
}

// Changed reports whether any of its files has been written to, replaced or removed since it was found.
func (s Source) Changed() bool {
	for path, before := range s.seen {
		now, err := os.Stat(path)
		if err != nil || now.Size() != before.Size() || !now.ModTime().Equal(before.ModTime()) {
			return true
		}
	}
	return false
}

// WrittenAfter reports whether the times show that s took in a write after the other's last one.
// It is false both ways if the times are too close to tell.
func (s Source) WrittenAfter(other Source) bool {
	end := other.WrittenAt.Add(other.margin)
	// File times are coarse. Within the tick in which a save ends, the append-only data has all that the save has.
	return s.WrittenAt.After(end) || s.WrittenAt.Equal(end) && other.Kind == Snapshot
}

func openDirectory(dir string) (Source, error) {
	manifests, err := manifestsIn(dir)
	switch {
	case err != nil:
		return Source{}, err
	case len(manifests) > 1:
		return Source{}, fmt.Errorf("%s has several manifests: name one of %s", dir, strings.Join(manifests, ", "))
	case len(manifests) == 1:
		s, err := openManifest(manifests[0])
		s.Path = dir
		return s, err
	}
	if found := List(dir); len(found) > 0 {
		return Source{}, &NotSourceError{Dir: dir, Latest: found[0].Path}
	}
	return Source{}, fmt.Errorf("%s has no manifest, and none of Redis's other files: name its appendonlydir, appendonly.aof or dump.rdb", dir)
}

// isTempFile is true of a file that Redis has yet to finish. A crash may leave one behind.
func isTempFile(name string) bool { return strings.HasPrefix(name, "temp-") }

func manifestsIn(dir string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, aof.ManifestSuffix) && !isTempFile(name) {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths, err
}

func openManifest(path string) (Source, error) {
	file, err := os.Open(path)
	if err != nil {
		return Source{}, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return Source{}, err
	}
	names, err := aof.ParseManifest(file)
	if err != nil {
		return Source{}, fmt.Errorf("%s: %w", path, err)
	}
	s := Source{Path: path, Kind: Manifest, seen: map[string]fs.FileInfo{path: info}}
	for _, name := range names {
		part := filepath.Join(filepath.Dir(path), name)
		info, err := os.Stat(part)
		if err != nil {
			return Source{}, fmt.Errorf("%s lists a file that cannot be read: %w", path, err)
		}
		s.Files = append(s.Files, part)
		s.Bytes += info.Size()
		s.seen[part] = info
		if info.ModTime().After(s.WrittenAt) {
			s.WrittenAt = info.ModTime()
		}
	}
	return s, nil
}

// openFile knows a file by how it begins, since Redis's settings may give it any name.
func openFile(path string, info fs.FileInfo) (Source, error) {
	s := Source{Path: path, Files: []string{path}, Bytes: info.Size(), WrittenAt: info.ModTime()}
	if !info.Mode().IsRegular() { // A pipe can be read only once.
		return s, nil
	}
	s.seen = map[string]fs.FileInfo{path: info}
	file, err := os.Open(path)
	if err != nil {
		return Source{}, err
	}
	defer func() { _ = file.Close() }()
	src := bufio.NewReader(file)
	if filepath.Ext(path) == ".aof" || aof.Begins(src) {
		s.Kind = AppendOnly
		return s, nil
	}
	notes, _ := rdb.ReadNotes(src) // Loading the file reports any fault.
	switch {
	case notes == nil:
	case notes["aof-preamble"] == "1":
		s.Kind = AppendOnly
	default:
		s.Kind = Snapshot
		s.WrittenAt, s.margin = savedAt(notes["ctime"], info.ModTime())
	}
	return s, nil
}

// savedAt bounds the moment at which an RDB file's data was taken. The file notes the second in which its save
// began. The file's own time is only an upper bound, since Redis takes writes during a BGSAVE, and a copy changes it.
func savedAt(note string, modified time.Time) (earliest time.Time, margin time.Duration) {
	seconds, err := strconv.ParseInt(note, 10, 64)
	noted := time.Unix(seconds, 0)
	if err != nil || modified.Before(noted) {
		return modified, 0
	}
	return noted, min(modified.Sub(noted), time.Second)
}
