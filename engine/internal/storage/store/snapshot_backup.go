package store

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// setAsideFolder holds backups of the data that full syncs have replaced. Only an operator removes them.
const (
	setAsideFolder = "set-aside"
	backupSuffix   = ".backup"
)

func (d directory) setAsideDirectory() directory { return directory{d.fs, d.join(setAsideFolder)} }

// SetAside implements [journal.Log].
func (s *Store) SetAside() (path string, err error) {
	snapshot, err := s.ExportSnapshot()
	if err != nil {
		return "", err
	}
	defer snapshot.Close()
	// A position stands for the data, so a sync that is tried again makes no second copy.
	at, folder := snapshot.Position(), s.dir.setAsideDirectory()
	path = folder.join(fmt.Sprintf("record-%d-term-%x%s", at.Index, at.Term, backupSuffix))
	if _, _, err := s.dir.fs.Stat(path, nil); err == nil {
		return path, folder.sync() // The last try may have ended just after the rename.
	}
	if err := s.dir.fs.MkdirAll(folder.path); err != nil {
		return "", err
	}
	if err := folder.removeTempFiles(); err != nil {
		return "", err
	}
	return path, disk.ReplaceFile(s.dir.fs, path, snapshot.Send)
}

// removeTempFiles removes the copies that a crash has left unfinished, each of which may be as large as the data.
func (d directory) removeTempFiles() error {
	names, err := d.fs.List(d.path)
	for _, name := range names {
		if strings.Contains(name, backupSuffix) && strings.HasSuffix(name, ".tmp") {
			err = errors.Join(err, d.remove(name))
		}
	}
	return err
}

// SetAsideFiles implements [journal.Log].
func (s *Store) SetAsideFiles() (paths []string, err error) {
	folder := s.dir.setAsideDirectory()
	names, err := folder.fs.List(folder.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	slices.Sort(names)
	for _, name := range names {
		if strings.HasSuffix(name, backupSuffix) {
			paths = append(paths, folder.join(name))
		}
	}
	return paths, err
}
