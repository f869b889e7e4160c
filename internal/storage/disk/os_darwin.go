package disk

import (
	"os"

	"golang.org/x/sys/unix"
)

// syncData relies on os.File.Sync issuing F_FULLFSYNC, which empties the drive's cache too.
func syncData(file *os.File) error { return file.Sync() }

func allocate(file *os.File, from, to int64) error {
	request := unix.Fstore_t{Flags: unix.F_ALLOCATEALL, Posmode: unix.F_PEOFPOSMODE, Length: to - from}
	if err := uninterrupted(func() error { return unix.FcntlFstore(file.Fd(), unix.F_PREALLOCATE, &request) }); err != nil {
		return err
	}
	return file.Truncate(to)
}
