// Package disk is the one way in which Millrace reaches files, so that tests
// can put a disk that loses power or fills up in place of the real one.
package disk

import (
	"errors"
	"io"
)

// ErrLocked reports that a directory is held by another user of [FS.Lock].
var ErrLocked = errors.New("the directory is in use by another process")

// FS is a file system. A change to a directory survives a power loss only
// after SyncDir, and a change to a file only after its Sync.
type FS interface {
	// MkdirAll makes dir and any missing parents. The whole path is then durable, whoever made it.
	MkdirAll(dir string) error
	// Lock holds dir until Close or the end of the process, or fails with ErrLocked.
	Lock(dir string) (Lock, error)
	// List returns the sorted names in dir.
	List(dir string) ([]string, error)
	// SyncDir makes the creations, renames and removals in dir durable.
	SyncDir(dir string) error

	// Stat returns the size of the file at path, and whether that is the file that open refers to. open may be nil.
	Stat(path string, open File) (size int64, same bool, err error)
	// Create makes or empties a file, for reading and writing.
	Create(path string) (File, error)
	// Open opens a file for reading.
	Open(path string) (File, error)
	// Edit opens an existing file for reading and writing.
	Edit(path string) (File, error)
	// Rename atomically replaces to with from, within one directory.
	Rename(from, to string) error
	// Remove deletes a file.
	Remove(path string) error
}

// Lock is a hold on a directory.
type Lock interface {
	io.Closer
	// Lapsed reports whether it has stopped keeping others out, because its file or the directory has been removed or renamed.
	Lapsed() bool
}

// File is an open file, safe for concurrent use.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	// Size returns the length of the file.
	Size() (int64, error)
	// Reserve grows the file with zeros to at least size bytes and claims the
	// disk space for them. If it fails, the file keeps its size.
	Reserve(size int64) error
	// Truncate sets the size. Unlike Reserve, it need not claim disk space for a file that grows.
	Truncate(size int64) error
	// Sync makes the contents and the size durable. After a failure the unsynced
	// bytes may be lost for good, even though they can still be read and a
	// later Sync succeeds.
	Sync() error
}
