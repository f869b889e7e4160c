package store

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// openFiles keeps open the files that the next start needs, so that their bytes
// outlive their names if another program removes them. It wraps the store's file
// system, which is how it tells the store's own renames and removals from those of others.
type openFiles struct {
	disk.FS
	dir string

	// changing is held while the store replaces the snapshot or a state file, and while files are written again. It is taken after Store.mu.
	changing sync.Mutex

	mu    sync.Mutex // never held while the disk works
	files map[string]*openFile
}

type openFile struct {
	file disk.File
	head []byte       // its header, or all of a state file
	size atomic.Int64 // that it must at least have
}

// condition is what has become of a held file.
type condition int

const (
	inPlace   condition = iota
	unlinked            // Its name leads to another file or to none, but its bytes are still there.
	clobbered           // It has been truncated or overwritten.
)

func isStateFile(name string) bool { return name == groupName || name == replicaName }

// Rename implements [disk.FS].
func (h *openFiles) Rename(from, to string) error {
	name := filepath.Base(to)
	if name != snapshotName && !isStateFile(name) {
		h.release(filepath.Base(from))
		return h.FS.Rename(from, to)
	}
	h.changing.Lock()
	defer h.changing.Unlock()
	if disk.OpenFilesArePinned {
		h.release(name)
	}
	if err := h.FS.Rename(from, to); err != nil {
		return err
	}
	h.release(name)
	_ = h.hold(name) // The rename has happened. If this fails, the file is merely not watched until the next.
	return nil
}

// Remove implements [disk.FS].
func (h *openFiles) Remove(path string) error {
	h.release(filepath.Base(path))
	return h.FS.Remove(path)
}

func (h *openFiles) open(name string) (*openFile, error) {
	file, err := h.Open(filepath.Join(h.dir, name))
	if err != nil {
		return nil, err
	}
	size, err := file.Size()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	held := &openFile{file: file, head: make([]byte, min(size, frame.HeaderBytes))}
	if isStateFile(name) {
		held.head = make([]byte, size)
	}
	if n, err := file.ReadAt(held.head, 0); n < len(held.head) {
		return nil, errors.Join(err, file.Close())
	}
	held.size.Store(size)
	return held, nil
}

func (h *openFiles) hold(name string) error {
	held, err := h.open(name)
	if err == nil {
		h.set(name, held)
	}
	return err
}

func (h *openFiles) release(name string) { h.set(name, nil) }

func (h *openFiles) set(name string, held *openFile) {
	h.mu.Lock()
	old := h.files[name]
	delete(h.files, name)
	if held != nil {
		h.files[name] = held
	}
	h.mu.Unlock()
	if old != nil {
		_ = old.file.Close() // It was only read.
	}
}

func (h *openFiles) get(name string) *openFile {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.files[name]
}

func (h *openFiles) all() map[string]*openFile {
	h.mu.Lock()
	defer h.mu.Unlock()
	return maps.Clone(h.files)
}

// expect notes how far a log file has been written, so that a shorter one is known to be clobbered.
func (h *openFiles) expect(at logOffset) {
	if held := h.get(logFileName(at.file)); held != nil {
		held.size.Store(at.offset)
	}
}

// read is directory.read that does not depend on the file's name.
func (h *openFiles) read(name string, use func(*frame.Reader) error) error {
	held := h.get(name)
	if held == nil {
		return directory{h.FS, h.dir}.read(name, use)
	}
	return readFrames(held.file, use)
}

// examine says what has become of a file. An error of the system proves nothing, and counts as no change.
func (h *openFiles) examine(name string, held *openFile) condition {
	size, same, err := h.Stat(filepath.Join(h.dir, name), held.file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return inPlace
	}
	found := inPlace
	if !same {
		found = unlinked
		size, err = held.file.Size()
		if err != nil {
			return found
		}
	}
	if size < held.size.Load() {
		return clobbered
	}
	head := make([]byte, len(held.head))
	if n, _ := held.file.ReadAt(head, 0); n == len(head) && !bytes.Equal(head, held.head) {
		return clobbered
	}
	return found
}

// rewrite durably gives the name a new file, with the head and whatever else the old one still has.
func (h *openFiles) rewrite(name string, held *openFile) (*openFile, error) {
	size, err := held.file.Size()
	if err != nil {
		return nil, err
	}
	headBytes := int64(len(held.head))
	rest := io.NewSectionReader(held.file, headBytes, max(size-headBytes, 0))
	if err := disk.CopyFile(h.FS, filepath.Join(h.dir, name), io.MultiReader(bytes.NewReader(held.head), rest)); err != nil {
		return nil, err
	}
	return h.open(name)
}
