package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// LockName is the file that Lock may leave in a directory.
const LockName = "millrace.lock"

func (osFS) Lock(dir string) (Lock, error) {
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
	return osLock{file}, nil
}

type osLock struct{ *os.File }

func (l osLock) Lapsed() bool {
	lapsed, _ := lostName(l.File) // An error proves nothing.
	return lapsed
}

// lockByName locks a file, and fails if its last holder has removed it since it was
// opened. That lock would keep nobody out, since the next process would make a new file.
func lockByName(file *os.File) error {
	if err := lock(file); err != nil {
		return err
	}
	lost, err := lostName(file)
	if lost {
		return ErrLocked
	}
	return err
}

// lostName reports whether the name by which a file was opened leads to another file, or to none.
func lostName(file *os.File) (bool, error) {
	_, same, err := osFS{}.Stat(file.Name(), osFile{file})
	if errors.Is(err, fs.ErrNotExist) {
		return true, nil
	}
	return err == nil && !same, err
}
