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

// keeper holds open the files that the next start needs, so that their bytes outlive their names if another
// program removes them. It is the store's file system, which is how it tells the store's own changes from those.
type keeper struct {
	disk.FS
	dir string

	// changing is held while the store replaces the snapshot or a state file, and while files are written again. It is taken after Store.mu.
	changing sync.Mutex

	mu    sync.Mutex // never held while the disk works
	files map[string]*keptFile
}

type keptFile struct {
	file disk.File
	head []byte       // its header, or all of a state file
	size atomic.Int64 // that it must at least have
}

// condition is what has become of a kept file.
type condition int

const (
	inPlace  condition = iota
	unlinked           // Its name leads to another file or to none, but its bytes are still there.
	emptied            // It has been truncated or overwritten.
)

func isStateFile(name string) bool { return name == groupName || name == replicaName }

// Rename implements [disk.FS].
func (k *keeper) Rename(from, to string) error {
	name := filepath.Base(to)
	if name != snapshotName && !isStateFile(name) {
		k.release(filepath.Base(from))
		return k.FS.Rename(from, to)
	}
	k.changing.Lock()
	defer k.changing.Unlock()
	if disk.OpenFilesArePinned {
		k.release(name)
	}
	if err := k.FS.Rename(from, to); err != nil {
		return err
	}
	k.release(name)
	_ = k.hold(name) // The rename has happened. If this fails, the file is merely not watched until the next.
	return nil
}

// Remove implements [disk.FS].
func (k *keeper) Remove(path string) error {
	k.release(filepath.Base(path))
	return k.FS.Remove(path)
}

func (k *keeper) open(name string) (*keptFile, error) {
	file, err := k.Open(filepath.Join(k.dir, name))
	if err != nil {
		return nil, err
	}
	size, err := file.Size()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	kept := &keptFile{file: file, head: make([]byte, min(size, frame.HeaderBytes))}
	if isStateFile(name) {
		kept.head = make([]byte, size)
	}
	if n, err := file.ReadAt(kept.head, 0); n < len(kept.head) {
		return nil, errors.Join(err, file.Close())
	}
	kept.size.Store(size)
	return kept, nil
}

func (k *keeper) hold(name string) error {
	kept, err := k.open(name)
	if err == nil {
		k.set(name, kept)
	}
	return err
}

func (k *keeper) release(name string) { k.set(name, nil) }

func (k *keeper) set(name string, kept *keptFile) {
	k.mu.Lock()
	old := k.files[name]
	delete(k.files, name)
	if kept != nil {
		k.files[name] = kept
	}
	k.mu.Unlock()
	if old != nil {
		_ = old.file.Close() // It was only read.
	}
}

func (k *keeper) get(name string) *keptFile {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.files[name]
}

func (k *keeper) all() map[string]*keptFile {
	k.mu.Lock()
	defer k.mu.Unlock()
	return maps.Clone(k.files)
}

// expect tells how far a log file has been written.
func (k *keeper) expect(at position) {
	if kept := k.get(segmentName(at.segment)); kept != nil {
		kept.size.Store(at.offset)
	}
}

// read is directory.read that does not depend on the file's name.
func (k *keeper) read(name string, use func(*frame.Reader) error) error {
	kept := k.get(name)
	if kept == nil {
		return directory{k.FS, k.dir}.read(name, use)
	}
	return readFrames(kept.file, use)
}

// examine takes no error of the system for proof that something is wrong.
func (k *keeper) examine(name string, kept *keptFile) condition {
	size, same, err := k.Stat(filepath.Join(k.dir, name), kept.file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return inPlace
	}
	found := inPlace
	if !same {
		found = unlinked
		if size, err = kept.file.Size(); err != nil {
			return found
		}
	}
	if size < kept.size.Load() {
		return emptied
	}
	head := make([]byte, len(kept.head))
	if n, _ := kept.file.ReadAt(head, 0); n == len(head) && !bytes.Equal(head, kept.head) {
		return emptied
	}
	return found
}

// rewrite durably gives the name a new file, with the head and whatever else the old one still has.
func (k *keeper) rewrite(name string, kept *keptFile) (*keptFile, error) {
	size, err := kept.file.Size()
	if err != nil {
		return nil, err
	}
	headBytes := int64(len(kept.head))
	rest := io.NewSectionReader(kept.file, headBytes, max(size-headBytes, 0))
	if err := disk.CopyFile(k.FS, filepath.Join(k.dir, name), io.MultiReader(bytes.NewReader(kept.head), rest)); err != nil {
		return nil, err
	}
	return k.open(name)
}
