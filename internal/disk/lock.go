package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// LockName is the file that Lock may leave in a directory.
const LockName = "millrace.lock"

func (osFS) Lock(dir string) (io.Closer, error) {
	// NFS gives an exclusive lock only to a file that is open for writing. A read-only copy can still be checked.
	path := filepath.Join(dir, LockName)
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, fileMode)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		file, err = os.OpenFile(path, os.O_RDONLY|os.O_CREATE, fileMode)
	}
	if err != nil {
		return nil, err
	}
	if err := lockByName(file); err != nil {
		return nil, errors.Join(pathError("lock", dir, err), file.Close())
	}
	return file, nil
}

// lockByName fails if the last holder has removed the file since it was opened: the next to come would lock a new one.
func lockByName(file *os.File) error {
	if err := lock(file); err != nil {
		return err
	}
	held, err := file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(file.Name())
	if errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(held, named) {
		return ErrLocked
	}
	return err
}
