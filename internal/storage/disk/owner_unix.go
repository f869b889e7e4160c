//go:build unix

package disk

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner gives file the owner and group of old, as far as the system allows:
// only root may give a file away, and only a member of a group may choose it.
func copyOwner(file *os.File, old fs.FileInfo) (sameGroup bool) {
	stat, ok := old.Sys().(*syscall.Stat_t)
	if !ok {
		return false
	}
	err := file.Chown(int(stat.Uid), int(stat.Gid))
	if err != nil {
		err = file.Chown(-1, int(stat.Gid))
	}
	return err == nil
}
