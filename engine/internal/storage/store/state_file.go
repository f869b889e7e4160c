package store

import (
	"errors"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	stateTempSuffix = ".tmp"
	stateTempBytes  = 4 << 10
)

// stateFile is a few bytes beside the log that are replaced all at once: a header,
// and one frame. The temporary file for its next version is allocated ahead, so
// that it can still be replaced when the disk is full.
type stateFile struct {
	dir   directory
	name  string
	magic frame.Magic
}

func (f stateFile) tempName() string { return f.name + stateTempSuffix }

func (f stateFile) save(header frame.Header, state []byte) error {
	header.Salt = frame.NewSalt()
	err := f.publishTemp(f.name, func(file disk.File) error {
		if _, err := file.WriteAt(header.Encode(f.magic), 0); err != nil {
			return err
		}
		out := frame.Writer{File: file, Salt: header.Salt, Offset: frame.HeaderBytes}
		return out.Write(frame.Frame{Kind: frame.Members, Payload: state})
	})
	if err == nil {
		f.reserveTemp() // in the room that the rename has freed
	}
	return err
}

// publishTemp fills and syncs the temporary file, and durably renames it to name.
func (f stateFile) publishTemp(name string, fill func(disk.File) error) error {
	file, err := f.openTemp()
	if err != nil {
		return err
	}
	err = fill(file)
	if err == nil {
		err = file.Sync()
	}
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return f.dir.rename(f.tempName(), name)
}

// reserveTemp allocates the temporary file. If that fails, the next save tries again.
func (f stateFile) reserveTemp() {
	if file, err := f.openTemp(); err == nil {
		_ = file.Close()
	}
}

func (f stateFile) openTemp() (disk.File, error) {
	file, err := f.dir.editOrCreate(f.tempName())
	if err != nil {
		return nil, err
	}
	if err := file.Reserve(stateTempBytes); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (f stateFile) read() (header frame.Header, state []byte, err error) {
	err = f.dir.read(f.name, func(in *frame.Reader) (err error) {
		header, err = in.Header(f.magic)
		if err != nil {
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
