package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/store/frame"
)

// replicaName holds what a node must remember of the primaries that it has followed. It exists only once it has had one.
const replicaName = "millrace.replica"

func (d directory) replicaFile() stateFile { return stateFile{d, replicaName, frame.Replica} }

// ReplicaState implements [journal.Log].
func (s *Store) ReplicaState() ([]byte, error) {
	file := s.dir.replicaFile()
	header, state, err := file.read()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case isDamage(err):
		return nil, fmt.Errorf("%w; it holds no data, but says whether this node has been promoted: check `replicaof`, and then remove the file", err)
	case err != nil:
		return nil, err
	case header.History != s.history: // It is left over from data that has been removed.
		return nil, nil
	}
	file.keepDraft() // A power loss may have taken it.
	return state, nil
}

// SaveReplicaState implements [journal.Log].
func (s *Store) SaveReplicaState(state []byte) error {
	if err := s.usable(); err != nil {
		return err
	}
	if err := s.dir.replicaFile().save(frame.Header{History: s.history}, state); err != nil {
		return fmt.Errorf("saving %s: %w", s.dir.join(replicaName), err)
	}
	return nil
}
