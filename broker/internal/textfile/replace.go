package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Replace writes text in UTF-8 so that a crash leaves the old file or the new one.
// It follows a symbolic link. The file keeps its permissions, unless they would give a secret away. A new file is private.
func Replace(path string, text Text) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	if err = errors.Join(fill(f, text, old), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return disk.OS().SyncDir(filepath.Dir(path))
}

func fill(f *os.File, text Text, old fs.FileInfo) error {
	ending := "\n"
	if text.CRLF {
		ending = "\r\n"
	}
	if old != nil {
		sameGroup := keepOwner(f, old)
		mode := old.Mode().Perm()
		// A group's access was somebody's choice only if the file is closed to everyone else.
		if text.Secret && (mode&0o007 != 0 || !sameGroup) {
			mode &= 0o700
		}
		if err := f.Chmod(mode); err != nil {
			return err
		}
	}
	if _, err := f.WriteString(strings.Join(text.Lines, ending) + ending); err != nil {
		return err
	}
	return f.Sync()
}
