//go:build unix

package disk

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// ErrFull is the system's error for a disk without space.
const ErrFull = unix.ENOSPC

// OpenFilesArePinned says whether a file must be closed before it can be removed or replaced.
const OpenFilesArePinned = false

// IsFull reports whether err means that space, a quota or a file size limit ran out.
func IsFull(err error) bool {
	return errors.Is(err, ErrFull) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.EFBIG)
}

// uninterrupted repeats a system call that a signal has cut short, as package os does for its own.
func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func lock(file *os.File) error {
	err := uninterrupted(func() error { return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrLocked
	}
	if isUnsupported(err) || errors.Is(err, unix.ENOLCK) {
		return fmt.Errorf("%w: without file locks two brokers could overwrite each other's data, so mount the file system with locks, or choose a directory on another", err)
	}
	return err
}

func syncDir(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	err = file.Sync()
	// Some network and FUSE file systems have no such call. Their changes to a directory are as durable as they will get.
	if isUnsupported(err) {
		err = nil
	}
	return errors.Join(err, file.Close())
}

func rename(from, to string) error { return os.Rename(from, to) }
