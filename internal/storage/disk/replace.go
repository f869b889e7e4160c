package disk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// ReplaceFile gives path the contents that fill writes. A crash leaves either
// the old file or the whole new one, and after a nil result the new one is
// durable. The new file is private to the account that runs the process.
func ReplaceFile(files FS, path string, fill func(io.Writer) error) error {
	tempPath := fmt.Sprintf("%s.%d.tmp", path, os.Getpid())
	temp, err := files.Create(tempPath)
	if err != nil {
		return err
	}
	return replace(files, path, tempPath, temp, fill)
}

// CopyFile is ReplaceFile with the contents of a reader.
func CopyFile(files FS, path string, from io.Reader) error {
	return ReplaceFile(files, path, func(to io.Writer) error {
		_, err := io.CopyBuffer(to, from, make([]byte, 256<<10))
		return err
	})
}

// ReplaceUserFile is ReplaceFile for a file that a person has set up, such as a
// settings file. It follows a symbolic link, and the file keeps its owner and
// permissions. If the contents are secret, permissions that would reveal them
// are withdrawn.
func ReplaceUserFile(path, contents string, secret bool) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// Others may be able to write to this directory, so the name must be one that they cannot foresee.
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	return replace(OS(), path, temp.Name(), temp, func(to io.Writer) error {
		if old != nil {
			if err := copyAccess(temp, old, secret); err != nil {
				return err
			}
		}
		_, err := io.WriteString(to, contents)
		return err
	})
}

// copyAccess gives file the owner and permissions of old.
func copyAccess(file *os.File, old fs.FileInfo, secret bool) error {
	sameGroup := copyOwner(file, old)
	mode := old.Mode().Perm()
	// A group's access was somebody's choice only if the file is closed to everyone else.
	if secret && (mode&0o007 != 0 || !sameGroup) {
		mode &= 0o700
	}
	return file.Chmod(mode)
}

// tempFile is a [File] or an [os.File]. The latter's Sync also makes an owner and permissions durable.
type tempFile interface {
	io.WriterAt
	io.Closer
	Sync() error
}

// replace fills temp and renames it to path. The sync comes before the rename,
// or a power loss could leave path naming a file whose contents never arrived.
func replace(files FS, path, tempPath string, temp tempFile, fill func(io.Writer) error) error {
	err := fill(io.NewOffsetWriter(temp, 0))
	if err == nil {
		err = temp.Sync()
	}
	err = cmp.Or(err, temp.Close())
	if err == nil {
		err = files.Rename(tempPath, path)
	}
	if err != nil {
		return errors.Join(err, files.Remove(tempPath))
	}
	return files.SyncDir(filepath.Dir(path))
}
