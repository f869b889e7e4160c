package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

const (
	// groupName is the state of a Raft group's member: a header that names the directory, and one frame.
	groupName = "millrace.group"
	// groupTempName becomes the next group file, or the cut file. It is allocated
	// ahead, so that a node whose disk is full can still vote and follow.
	groupTempName = groupName + stateTempSuffix
)

// groupFile is what groupName holds. It is zero if that is damaged.
type groupFile struct {
	dirID    [16]byte // of the log that the state goes with
	lostTail bool     // a recovery has cut off records that may have been acknowledged
	state    []byte
}

// GroupState implements [journal.Log].
func (s *Store) GroupState() ([]byte, journal.Loss) {
	switch g := s.group; {
	case g == nil:
		return nil, journal.LostNothing
	case g.dirID != s.dirID:
		return g.state, journal.LostLog
	case g.lostTail:
		return g.state, journal.LostTail
	default:
		return g.state, journal.LostNothing
	}
}

// SaveGroupState implements [journal.Log].
func (s *Store) SaveGroupState(state []byte) error {
	g := &groupFile{dirID: s.dirID, state: state}
	err := s.usable()
	if err == nil {
		err = s.dir.saveGroupFile(g)
	}
	if errors.Is(err, fs.ErrNotExist) { // Another program has removed the temporary file, or the whole directory.
		s.CheckFiles()
		err = s.usable()
		if err == nil {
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
	header := frame.Header{DirID: g.dirID}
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
	return &groupFile{header.DirID, header.Index != 0, state}, err
}

// forgetGroupLog detaches a member's state from its log, which then counts as
// lost. A member must not vote on the strength of a log that a repair has shortened.
func (d directory) forgetGroupLog() error {
	g, err := d.readGroupFile()
	if err != nil || g == nil {
		return err
	}
	return d.saveGroupFile(&groupFile{state: g.state})
}
