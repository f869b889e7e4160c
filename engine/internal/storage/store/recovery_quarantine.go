package store

import (
	"fmt"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Damaged implements [journal.Log].
func (s *Store) Damaged() bool { return s.damaged() }

// QuarantineOnClose implements [journal.Log].
func (s *Store) QuarantineOnClose() { s.abandoned.Store(true) }

func (s *Store) quarantineIfAbandoned() error {
	if !s.abandoned.Load() {
		return nil
	}
	found, err := s.dir.list()
	if err != nil {
		return err
	}
	prefix, err := s.dir.quarantine(found)
	if err == nil {
		s.logger.Error("the data is damaged, and will be rebuilt from the group at the next start", "kept_as", s.dir.join(prefix+"*"))
	}
	return err
}

// quarantine renames a member's damaged files to damaged-N.*, and returns that
// prefix. The group file stays, so that the member knows that it has lost its log.
// It is safe to interrupt.
func (d directory) quarantine(found listing) (prefix string, err error) {
	for n := 1; prefix == ""; n++ {
		prefix = fmt.Sprintf("damaged-%d.", n)
		if slices.ContainsFunc(found.names, func(name string) bool { return strings.HasPrefix(name, prefix) }) {
			prefix = ""
		}
	}
	// The snapshot goes first: without it, whatever is left is still seen to be damaged.
	names := slices.Clone(found.names)
	if i := slices.Index(names, snapshotName); i >= 0 {
		names[0], names[i] = names[i], names[0]
	}
	for _, name := range names {
		if IsOwnFile(name) && name != disk.LockName && name != groupName {
			if err := d.rename(name, prefix+name); err != nil {
				return "", err
			}
		}
	}
	return prefix, nil
}
