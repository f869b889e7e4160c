package disk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// ReplaceFile durably gives path what fill writes, all at once.
func ReplaceFile(files FS, path string, fill func(io.Writer) error) error {
	draft := fmt.Sprintf("%s.%d.tmp", path, os.Getpid())
	file, err := files.Create(draft)
	if err != nil {
		return err
	}
	if err = fill(io.NewOffsetWriter(file, 0)); err == nil {
		err = file.Sync()
	}
	if err = cmp.Or(err, file.Close()); err == nil {
		err = files.Rename(draft, path)
	}
	if err != nil {
		return errors.Join(err, files.Remove(draft))
	}
	return files.SyncDir(filepath.Dir(path))
}

// CopyFile is ReplaceFile with the contents of a reader.
func CopyFile(files FS, path string, from io.Reader) error {
	return ReplaceFile(files, path, func(to io.Writer) error {
		_, err := io.CopyBuffer(to, from, make([]byte, 256<<10))
		return err
	})
}
