package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// groupName is a group member's own state: a header that names the directory, and one frame.
	groupName = "millrace.group"
	// groupDraftName becomes the next one, or a cut's file. It is made ahead, so that a node whose disk is full can still vote and follow.
	groupDraftName = groupName + stateDraftSuffix
)

// groupFile is what groupName holds. It is zero if that is damaged.
type groupFile struct {
	history  [16]byte // of the log that the state goes with
	lostTail bool
	state    []byte
}

// GroupState implements [journal.Log].
func (s *Store) GroupState() ([]byte, journal.Loss) {
	switch g := s.group; {
	case g == nil:
		return nil, journal.LostNothing
	case g.history != s.history:
		return g.state, journal.LostLog
	case g.lostTail:
		return g.state, journal.LostTail
	default:
		return g.state, journal.LostNothing
	}
}

// SaveGroupState implements [journal.Log].
func (s *Store) SaveGroupState(state []byte) error {
	g := &groupFile{history: s.history, state: state}
	err := s.usable()
	if err == nil {
		err = s.dir.saveGroupFile(g)
	}
	if errors.Is(err, fs.ErrNotExist) { // Another program has removed the draft, or the whole directory.
		s.Inspect()
		if err = s.usable(); err == nil {
			err = s.dir.saveGroupFile(g)
		}
	}
	if err != nil {
		err = s.fail(fmt.Errorf("saving the group's state: %w", err))
		s.wake()
	}
	return err
}

func (d directory) groupState() stateFile { return stateFile{d, groupName, frame.Group} }

func (d directory) saveGroupFile(g *groupFile) error {
	header := frame.Header{History: g.history}
	if g.lostTail {
		header.Index = 1
	}
	return d.groupState().save(header, g.state)
}

// readGroupFile returns nil for a directory that is not a member's.
func (d directory) readGroupFile() (*groupFile, error) {
	header, state, err := d.groupState().read()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case isDamage(err):
		return &groupFile{}, nil
	}
	return &groupFile{header.History, header.Index != 0, state}, err
}

// disownGroupState has a member's state count as lost, so that it does not vote on a log that has been shortened.
func (d directory) disownGroupState() error {
	g, err := d.readGroupFile()
	if err != nil || g == nil {
		return err
	}
	return d.saveGroupFile(&groupFile{state: g.state})
}
