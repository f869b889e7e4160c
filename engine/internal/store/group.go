package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/store/frame"
	"github.com/millrace-mq/millrace/internal/disk"
	"github.com/millrace-mq/millrace/internal/journal"
)

const (
	// groupName is a group member's own state: a header that names the directory, and one frame.
	groupName = "millrace.group"
	// groupDraftName becomes the next one, or a cut's file. It is made ahead, so that a node whose disk is full can still vote and follow.
	groupDraftName = groupName + ".tmp"
	groupBytes     = 4 << 10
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
	err := s.usable()
	if err == nil {
		err = s.dir.saveGroupFile(&groupFile{history: s.history, state: state})
	}
	if err != nil {
		err = s.fail(fmt.Errorf("saving the group's state: %w", err))
		s.wake()
	}
	return err
}

func (d directory) saveGroupFile(g *groupFile) error {
	header := frame.Header{History: g.history, Salt: frame.NewSalt()}
	if g.lostTail {
		header.Index = 1
	}
	err := d.publishGroupDraft(groupName, func(file disk.File) error {
		if _, err := file.WriteAt(header.Encode(frame.Group), 0); err != nil {
			return err
		}
		out := frame.Writer{File: file, Salt: header.Salt, Offset: frame.HeaderBytes}
		return out.Write(frame.Frame{Kind: frame.Members, Payload: g.state})
	})
	if err == nil {
		d.keepGroupDraft() // in the room that the rename has freed
	}
	return err
}

// publishGroupDraft durably gives a name what fill writes, all at once.
func (d directory) publishGroupDraft(name string, fill func(disk.File) error) error {
	file, err := d.openGroupDraft()
	if err != nil {
		return err
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return d.rename(groupDraftName, name)
}

// keepGroupDraft may fail: the next save tries again.
func (d directory) keepGroupDraft() {
	if file, err := d.openGroupDraft(); err == nil {
		_ = file.Close()
	}
}

func (d directory) openGroupDraft() (disk.File, error) {
	file, err := d.editOrCreate(groupDraftName)
	if err != nil {
		return nil, err
	}
	if err := file.Reserve(groupBytes); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// readGroupFile returns nil for a directory that is not a member's.
func (d directory) readGroupFile() (*groupFile, error) {
	g := &groupFile{}
	err := d.read(groupName, func(in *frame.Reader) error {
		header, err := in.Header(frame.Group)
		if err != nil {
			return d.locate(groupName, 0, err)
		}
		f, err := in.Next()
		if err != nil {
			return d.locate(groupName, in.Offset, err)
		}
		*g = groupFile{header.History, header.Index != 0, f.Payload}
		return nil
	})
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case isDamage(err):
		return g, nil
	}
	return g, err
}

// disownGroupState has a member's state count as lost, so that it does not vote on a log that has been shortened.
func (d directory) disownGroupState() error {
	g, err := d.readGroupFile()
	if err != nil || g == nil {
		return err
	}
	return d.saveGroupFile(&groupFile{state: g.state})
}
