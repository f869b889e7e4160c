// Package disktest is an in-memory [disk.FS] that can lose power, fill up,
// flip bits and fail at any operation.
package disktest

import (
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"sync"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// FS is a disk as one process sees it. It is safe for concurrent use.
type FS struct {
	mu       sync.Mutex
	dirs     map[string]*directory
	locked   map[string]bool
	capacity int64

	operations int
	faults     map[int]error
	intercept  func(Operation) error
	crashed    bool
}

type directory struct {
	live, durable map[string]*inode
	unsynced      []entryChange
}

// entryChange is a creation, a removal or, with both names, an atomic rename.
type entryChange struct {
	removed, added string
	node           *inode
}

func (c entryChange) applyTo(entries map[string]*inode) {
	delete(entries, c.removed)
	if c.added != "" {
		entries[c.added] = c.node
	}
}

func newDirectory() *directory {
	return &directory{live: map[string]*inode{}, durable: map[string]*inode{}}
}

func (d *directory) change(c entryChange) {
	c.applyTo(d.live)
	d.unsynced = append(d.unsynced, c)
}

// New returns an empty disk of unlimited capacity.
func New() *FS {
	return &FS{
		dirs:     map[string]*directory{},
		locked:   map[string]bool{},
		faults:   map[int]error{},
		capacity: math.MaxInt64,
	}
}

// MkdirAll implements [disk.FS].
func (f *FS) MkdirAll(dir string) error {
	return f.do(OpMkdir, dir, func() error {
		for dir = filepath.Clean(dir); f.dirs[dir] == nil; dir = filepath.Dir(dir) {
			f.dirs[dir] = newDirectory()
		}
		return nil
	})
}

// Lock implements [disk.FS].
func (f *FS) Lock(dir string) (disk.Lock, error) {
	dir = filepath.Clean(dir)
	err := f.inDirectory(OpLock, dir, func(*directory) error {
		if f.locked[dir] {
			return disk.ErrLocked
		}
		f.locked[dir] = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	return lock{f, dir}, nil
}

type lock struct {
	fs  *FS
	dir string
}

func (l lock) Close() error {
	l.fs.mu.Lock()
	defer l.fs.mu.Unlock()
	delete(l.fs.locked, l.dir)
	return nil
}

// Lapsed is always false, since the lock has no file.
func (lock) Lapsed() bool { return false }

// Stat implements [disk.FS]. It does not count as an operation, since a store that watches its files calls it all the time.
func (f *FS) Stat(path string, open disk.File) (size int64, same bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.crashed {
		return 0, false, ErrCrashed
	}
	_, node := f.find(path)
	if node == nil {
		return 0, false, &fs.PathError{Op: "stat", Path: path, Err: fs.ErrNotExist}
	}
	return node.size, open != nil && open.(*file).node == node, nil
}

// List implements [disk.FS].
func (f *FS) List(dir string) (names []string, err error) {
	err = f.inDirectory(OpList, dir, func(d *directory) error {
		for name := range d.live {
			names = append(names, name)
		}
		for path, child := range f.dirs {
			if child != d && f.dirs[filepath.Dir(path)] == d {
				names = append(names, filepath.Base(path))
			}
		}
		return nil
	})
	slices.Sort(names)
	return names, err
}

// SyncDir implements [disk.FS].
func (f *FS) SyncDir(dir string) error {
	return f.inDirectory(OpSyncDir, dir, func(d *directory) error {
		for _, change := range d.unsynced {
			change.applyTo(d.durable)
		}
		d.unsynced = nil
		return nil
	})
}

// Create implements [disk.FS].
func (f *FS) Create(path string) (opened disk.File, err error) {
	err = f.do(OpCreate, path, func() error {
		d, node := f.find(path)
		if d == nil {
			return fs.ErrNotExist
		}
		if node == nil {
			node = newInode()
			d.change(entryChange{added: filepath.Base(path), node: node})
		}
		node.resize(0)
		opened = &file{fs: f, path: path, node: node, writable: true, failuresSeen: node.failedSyncs}
		return nil
	})
	return opened, err
}

// Open implements [disk.FS].
func (f *FS) Open(path string) (disk.File, error) { return f.open(path, false) }

// Edit implements [disk.FS].
func (f *FS) Edit(path string) (disk.File, error) { return f.open(path, true) }

func (f *FS) open(path string, writable bool) (opened disk.File, err error) {
	err = f.onEntry(OpOpen, path, func(_ *directory, node *inode) {
		opened = &file{fs: f, path: path, node: node, writable: writable, failuresSeen: node.failedSyncs}
	})
	return opened, err
}

// Rename implements [disk.FS].
func (f *FS) Rename(from, to string) error {
	if filepath.Dir(from) != filepath.Dir(to) {
		return &fs.PathError{Op: string(OpRename), Path: to, Err: fs.ErrInvalid}
	}
	return f.onEntry(OpRename, from, func(d *directory, node *inode) {
		d.change(entryChange{removed: filepath.Base(from), added: filepath.Base(to), node: node})
	})
}

// Remove implements [disk.FS].
func (f *FS) Remove(path string) error {
	return f.onEntry(OpRemove, path, func(d *directory, _ *inode) {
		d.change(entryChange{removed: filepath.Base(path)})
	})
}

func (f *FS) inDirectory(kind OpKind, dir string, action func(*directory) error) error {
	return f.do(kind, dir, func() error {
		d := f.dirs[filepath.Clean(dir)]
		if d == nil {
			return fs.ErrNotExist
		}
		return action(d)
	})
}

func (f *FS) onEntry(kind OpKind, path string, action func(*directory, *inode)) error {
	return f.do(kind, path, func() error {
		d, node := f.find(path)
		if node == nil {
			return fs.ErrNotExist
		}
		action(d, node)
		return nil
	})
}

func (f *FS) find(path string) (*directory, *inode) {
	d := f.dirs[filepath.Dir(path)]
	if d == nil {
		return nil, nil
	}
	return d, d.live[filepath.Base(path)]
}

func (f *FS) used() (bytes int64) {
	for _, d := range f.dirs {
		for _, node := range d.live {
			bytes += node.size
		}
	}
	return bytes
}
