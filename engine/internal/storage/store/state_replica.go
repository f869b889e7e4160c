package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
)

// replicaName holds what a node must remember of the primaries that it has followed. It exists only once it has had one.
const replicaName = "millrace.replica"

func (d directory) replicaFile() stateFile { return stateFile{d, replicaName, frame.Replica} }

// readReplicaFile returns a nil state if there is no file.
func (d directory) readReplicaFile() (frame.Header, []byte, error) {
	header, state, err := d.replicaFile().read()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return header, nil, nil
	case isDamage(err):
		return header, nil, fmt.Errorf("%w; it holds no data, but says whether this node has been promoted: check `replicaof`, and then remove the file", err)
	}
	return header, state, err
}

// ReplicaState implements [journal.Log].
func (s *Store) ReplicaState() ([]byte, error) {
	header, state, err := s.dir.readReplicaFile()
	if err != nil || state == nil {
		return nil, err
	}
	if header.DirID != s.dirID { // It is left over from data that has been removed.
		return nil, nil
	}
	s.dir.replicaFile().reserveTemp() // A power loss may have taken it.
	return state, nil
}

// SaveReplicaState implements [journal.Log].
func (s *Store) SaveReplicaState(state []byte) error {
	if err := s.usable(); err != nil {
		return err
	}
	if err := s.dir.replicaFile().save(frame.Header{DirID: s.dirID}, state); err != nil {
		return fmt.Errorf("saving %s: %w", s.dir.join(replicaName), err)
	}
	return nil
}
