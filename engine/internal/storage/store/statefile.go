package store

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	stateDraftSuffix = ".tmp"
	stateDraftBytes  = 4 << 10
)

// stateFile is a few bytes beside the log that are replaced all at once: a header, and one frame.
// The draft of its next version is made ahead, so that it can still be replaced when the disk is full.
type stateFile struct {
	dir   directory
	name  string
	magic frame.Magic
}

func (f stateFile) draftName() string { return f.name + stateDraftSuffix }

func (f stateFile) save(header frame.Header, state []byte) error {
	header.Salt = frame.NewSalt()
	err := f.publishDraft(f.name, func(file disk.File) error {
		if _, err := file.WriteAt(header.Encode(f.magic), 0); err != nil {
			return err
		}
		out := frame.Writer{File: file, Salt: header.Salt, Offset: frame.HeaderBytes}
		return out.Write(frame.Frame{Kind: frame.Members, Payload: state})
	})
	if err == nil {
		f.keepDraft() // in the room that the rename has freed
	}
	return err
}

// publishDraft durably gives a name what fill writes, all at once.
func (f stateFile) publishDraft(name string, fill func(disk.File) error) error {
	file, err := f.openDraft()
	if err != nil {
		return err
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return f.dir.rename(f.draftName(), name)
}

// keepDraft may fail: the next save tries again.
func (f stateFile) keepDraft() {
	if file, err := f.openDraft(); err == nil {
		_ = file.Close()
	}
}

func (f stateFile) openDraft() (disk.File, error) {
	file, err := f.dir.editOrCreate(f.draftName())
	if err != nil {
		return nil, err
	}
	if err := file.Reserve(stateDraftBytes); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (f stateFile) read() (header frame.Header, state []byte, err error) {
	err = f.dir.read(f.name, func(in *frame.Reader) (err error) {
		if header, err = in.Header(f.magic); err != nil {
			return f.dir.locate(f.name, 0, err)
		}
		only, err := in.Next()
		if err != nil {
			return f.dir.locate(f.name, in.Offset, err)
		}
		state = only.Payload
		return nil
	})
	return header, state, err
}
