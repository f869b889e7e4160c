//go:build unix

package textfile

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner does what it can: only root may give a file away, and only a member may choose its group.
func keepOwner(f *os.File, old fs.FileInfo) (sameGroup bool) {
	stat, ok := old.Sys().(*syscall.Stat_t)
	if !ok {
		return false
	}
	err := f.Chown(int(stat.Uid), int(stat.Gid))
	if err != nil {
		err = f.Chown(-1, int(stat.Gid))
	}
	return err == nil
}
