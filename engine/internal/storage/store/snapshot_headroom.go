package store

import (
	"errors"
	"io/fs"
)

// headroomName is a file that keeps disk space for the next snapshot. Only a
// snapshot lets segment files go, so without it a disk that they have filled would
// stay full. That snapshot is written into this very file, so that nothing else can
// take the space in between.
const headroomName = "millrace.headroom"

// UseHeadroom has the snapshot written into the space that was kept, if there is any. It is called before Write.
func (n *Snapshot) UseHeadroom() { n.writer.useHeadroom = true }

// KeepHeadroom follows Commit. It keeps space for a snapshot that is larger by that much, or with 0 keeps none.
func (n *Snapshot) KeepHeadroom(extra int64) {
	dir := n.store.dir
	var err error
	if extra > 0 {
		err = dir.keepHeadroom(n.writer.out.Offset + extra)
	} else {
		err = dir.remove(headroomName)
		if errors.Is(err, fs.ErrNotExist) {
			return
		}
	}
	if err != nil {
		n.store.logger.Warn("cannot keep space for the next snapshot", "error", err)
	}
}

func (d directory) keepHeadroom(bytes int64) error {
	file, err := d.editOrCreate(headroomName)
	if err != nil {
		return err
	}
	size, err := file.Size()
	switch {
	case err != nil:
	case size > bytes:
		err = file.Truncate(bytes)
	default:
		err = file.Reserve(bytes)
	}
	return errors.Join(err, file.Close())
}
