package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// importSnapshotName is firstSnapshotName for an import. While it exists a broker does not start.
const importSnapshotName = snapshotName + ".import"

var errImportInterrupted = errors.New("an import or restore into this directory has not finished: run `millrace import` or `millrace restore` again")

// CheckNoData returns an error if the directory holds Millrace data. It need not exist.
func CheckNoData(files disk.FS, dir string) error {
	_, err := directory{files, dir}.listVacant()
	return err
}

func (d directory) listVacant() (listing, error) {
	found, err := d.list()
	if errors.Is(err, fs.ErrNotExist) {
		return found, nil
	}
	if err == nil && !found.isNew() {
		err = fmt.Errorf("%s already holds Millrace data, which an import or restore never replaces or adds to: choose another directory", d.path)
	}
	return found, err
}

// Create makes a data directory whose snapshot holds the chunks that fill writes.
// They appear all at once. After an error, whatever Create made is gone again.
func Create(files disk.FS, dir string, fill func(write func(effects []byte) error) error) (err error) {
	d := directory{files, dir}
	before, err := d.listVacant()
	if err != nil {
		return err
	}
	missing := d.missingDirectories()
	defer func() {
		if err != nil {
			for _, path := range missing {
				_ = files.Remove(path) // It fails if somebody else has put something there, as it should.
			}
		}
	}()
	lock, err := d.lock(true)
	if err != nil {
		return err
	}
	// Another process may have come and gone before the lock was taken.
	found, err := d.listVacant()
	if err != nil {
		return errors.Join(err, lock.Close())
	}
	if err := d.populate(found, fill); err != nil {
		return errors.Join(err, d.undo(before, lock))
	}
	_ = lock.Close() // The data is in place, whatever happens to the lock.
	return nil
}

// missingDirectories returns what MkdirAll would make, deepest first.
func (d directory) missingDirectories() (missing []string) {
	for path := filepath.Clean(d.path); path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := d.fs.List(path); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, path)
	}
	return missing
}

// populate is setUp for a snapshot that has contents.
func (d directory) populate(found listing, fill func(func([]byte) error) error) (err error) {
	first := snapshotWriter{dir: d, name: importSnapshotName, header: newHistory(1)}
	defer func() { err = errors.Join(err, first.close()) }()
	if err := first.create(); err != nil {
		return err
	}
	if err := d.sync(); err != nil {
		return err
	}
	if err := fill(func(effects []byte) error { return first.write(frame.Chunk, effects) }); err != nil {
		return err
	}
	if err := first.finish(); err != nil {
		return err
	}
	if found.has(firstSnapshotName) {
		if err := d.remove(firstSnapshotName); err != nil {
			return err
		}
	}
	if err := d.startLog(first.header); err != nil {
		return err
	}
	if err := first.publish(); err != nil {
		return err
	}
	return d.sync()
}

// undo removes the files that have appeared since a listing, and lets go of the lock.
func (d directory) undo(before listing, lock io.Closer) error {
	found, err := d.list()
	added := slices.DeleteFunc(found.names, func(name string) bool { return before.has(name) || !IsOwnFile(name) })
	for _, name := range added { // The log sorts first, so a crash never leaves it without the temporary snapshot that explains it.
		if name != disk.LockName {
			err = errors.Join(err, d.remove(name))
		}
	}
	// The lock's file goes while it is held, so that it is nobody else's. Windows allows that only afterwards.
	var removeErr error
	if slices.Contains(added, disk.LockName) {
		removeErr = d.remove(disk.LockName)
	}
	err = errors.Join(err, lock.Close())
	if removeErr != nil {
		err = errors.Join(err, d.remove(disk.LockName))
	}
	return err
}

// setUp gives a new directory its empty snapshot and first log file.
func (d directory) setUp() error {
	header := newHistory(1)
	first := snapshotWriter{dir: d, name: firstSnapshotName, header: header}
	if err := first.finish(); err != nil {
		return errors.Join(err, first.close())
	}
	if err := d.sync(); err != nil {
		return err
	}
	if err := d.startLog(header); err != nil {
		return err
	}
	return first.publish()
}

// listOrSetUp lists the directory, after setting it up if it is new.
func (d directory) listOrSetUp() (listing, error) {
	found, err := d.list()
	if err != nil || !found.isNew() {
		return found, err
	}
	if err := d.setUp(); err != nil {
		return listing{}, err
	}
	return d.list()
}
