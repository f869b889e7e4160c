package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// ErrFull is the system's error for a disk without space.
const ErrFull = windows.ERROR_DISK_FULL

// OpenFilesArePinned says whether a file must be closed before it can be removed or replaced.
const OpenFilesArePinned = true

// IsFull reports whether err means that space or a quota ran out.
func IsFull(err error) bool {
	return errors.Is(err, ErrFull) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED)
}

func lock(file *os.File) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, new(windows.Overlapped))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return err
}

// syncDir has nothing to do: NTFS commits a new file's name when the file is
// flushed, and rename writes through.
func syncDir(string) error { return nil }

func rename(from, to string) error {
	source, err := windows.UTF16PtrFromString(from)
	if err != nil {
		return pathError("rename", from, err)
	}
	target, err := windows.UTF16PtrFromString(to)
	if err != nil {
		return pathError("rename", to, err)
	}
	const flags = windows.MOVEFILE_REPLACE_EXISTING | windows.MOVEFILE_WRITE_THROUGH
	return pathError("rename", from, windows.MoveFileEx(source, target, flags))
}

func syncData(file *os.File) error { return file.Sync() }

// allocate moves the end of the file, for which NTFS claims clusters at once.
func allocate(file *os.File, _, to int64) error { return file.Truncate(to) }
