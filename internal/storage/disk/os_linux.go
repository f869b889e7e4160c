package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

func syncData(file *os.File) error {
	return pathError("sync", file.Name(), uninterrupted(func() error { return unix.Fdatasync(int(file.Fd())) }))
}

func allocate(file *os.File, from, to int64) error {
	return uninterrupted(func() error { return unix.Fallocate(int(file.Fd()), 0, from, to-from) })
}
