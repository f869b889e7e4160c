package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Messages are private to the account that runs the broker.
const (
	fileMode = 0o600
	dirMode  = 0o700
)

// OS returns the operating system's file system.
func OS() FS { return osFS{} }

type osFS struct{}

func (osFS) MkdirAll(dir string) error { return makeDirs(dir, syncDir) }

// makeDirs syncs every directory above dir, since whoever made one may not have, or may have been killed first.
func makeDirs(dir string, sync func(dir string) error) error {
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return err
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if target, err := filepath.EvalSymlinks(dir); err == nil {
		dir = target
	}
	for ; filepath.Dir(dir) != dir; dir = filepath.Dir(dir) {
		// A parent that this account may not read, or whose file system cannot sync directories, is no reason to refuse.
		if err := sync(filepath.Dir(dir)); errors.Is(err, syscall.EIO) || IsShortage(err) {
			return err
		}
	}
	return nil
}

// IsShortage reports whether err means that space or file descriptors ran out, which may pass.
func IsShortage(err error) bool {
	return IsFull(err) || errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// isUnsupported reports whether err is how a file system says that it lacks an operation. Many say so with EINVAL.
func isUnsupported(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL)
}

func (osFS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, nil
}

func (osFS) SyncDir(dir string) error { return syncDir(dir) }

func (osFS) Stat(path string, open File) (size int64, same bool, err error) {
	named, err := os.Stat(path)
	if err != nil {
		return 0, false, err
	}
	if open == nil {
		return named.Size(), false, nil
	}
	held, err := open.(osFile).Stat()
	if err != nil {
		return 0, false, err
	}
	return named.Size(), os.SameFile(held, named), nil
}

func (osFS) Create(path string) (File, error) { return open(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC) }

func (osFS) Open(path string) (File, error) { return open(path, os.O_RDONLY) }

func (osFS) Edit(path string) (File, error) { return open(path, os.O_RDWR) }

func (osFS) Rename(from, to string) error { return rename(from, to) }

func (osFS) Remove(path string) error { return os.Remove(path) }

func open(path string, flags int) (File, error) {
	file, err := os.OpenFile(path, flags, fileMode)
	if err != nil {
		return nil, err
	}
	return osFile{file}, nil
}

type osFile struct{ *os.File }

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f osFile) Sync() error {
	err := syncData(f.File)
	if isUnsupported(err) {
		return fmt.Errorf("%w: this file system cannot make a file durable, so choose a directory on another", err)
	}
	return err
}

func (f osFile) Reserve(size int64) error {
	from, err := f.Size()
	if err != nil || size <= from {
		return err
	}
	err = pathError("reserve space for", f.Name(), allocate(f.File, from, size))
	if isUnsupported(err) {
		err = writeZeros(f, from, size)
	}
	if err != nil {
		// A failed attempt may have taken all the space that was left.
		return errors.Join(err, f.Truncate(from))
	}
	return nil
}

// writeZeros overwrites the bytes from one offset up to another with zeros.
func writeZeros(file io.WriterAt, from, to int64) error {
	zeros := make([]byte, min(to-from, 1<<20))
	for ; from < to; from += int64(len(zeros)) {
		if _, err := file.WriteAt(zeros[:min(int64(len(zeros)), to-from)], from); err != nil {
			return err
		}
	}
	return nil
}

func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}
