package store

import (
	"errors"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// snapshotStepBytes is the most that a sync of the log finds queued before it,
// unless a single chunk is larger.
const snapshotStepBytes = 1 << 20

// draft is a snapshot file under a temporary name. The first write creates it.
type draft struct {
	dir    directory
	name   string
	header frame.Header

	cramped  bool  // whether to use the headroom
	headroom int64 // its size, if the file is that

	file     disk.File
	exists   bool
	out      frame.Writer
	frames   uint64
	syncedTo int64
}

// open opens the draft's file, which is the headroom if that is wanted and there.
func (d *draft) open() (err error) {
	if d.cramped {
		if d.file, err = d.dir.fs.Edit(d.dir.join(headroomName)); err == nil {
			if d.headroom, err = d.file.Size(); d.headroom > 0 {
				d.name = headroomName
				return nil
			}
			err = errors.Join(err, d.close())
		}
		if d.file = nil; err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	file, err := d.dir.fs.Create(d.dir.join(d.name))
	if err == nil {
		d.file = file
	}
	return err
}

func (d *draft) create() error {
	if err := d.open(); err != nil {
		return err
	}
	d.exists, d.header.Salt = true, frame.NewSalt()
	d.out = frame.Writer{File: d.file, Salt: d.header.Salt, Offset: frame.HeaderBytes}
	return d.writeHeader()
}

func (d *draft) writeHeader() error {
	_, err := d.file.WriteAt(d.header.Encode(frame.Snapshot), 0)
	return err
}

func (d *draft) write(kind frame.Kind, payload []byte) error {
	if !d.exists {
		if err := d.create(); err != nil {
			return err
		}
	}
	// The header repeats the format of the chunks, since that is where an earlier release looks.
	if to, _ := format.CutStep(payload); to > d.header.Format {
		d.header.Format = to
		if err := d.writeHeader(); err != nil {
			return err
		}
	}
	d.frames++
	if err := d.out.Write(frame.Frame{Kind: kind, Term: d.header.Term, Index: d.frames, Payload: payload}); err != nil {
		return err
	}
	if kind != frame.End && d.out.Offset-d.syncedTo < snapshotStepBytes {
		return nil
	}
	if kind == frame.End && d.headroom > 0 {
		if err := d.file.Truncate(d.out.Offset); err != nil {
			return err
		}
	}
	d.syncedTo = d.out.Offset
	return d.file.Sync()
}

// finish ends, syncs and closes the file.
func (d *draft) finish() error {
	if err := d.write(frame.End, nil); err != nil {
		return err
	}
	return d.close()
}

// publish puts the file in the snapshot's place. The caller syncs the directory.
func (d *draft) publish() error {
	err := d.dir.fs.Rename(d.dir.join(d.name), d.dir.join(snapshotName))
	d.exists = err != nil
	return err
}

func (d *draft) close() error {
	file := d.file
	if d.file = nil; file == nil {
		return nil
	}
	return file.Close()
}

func (d *draft) discard() error {
	if !d.exists {
		return nil
	}
	if d.headroom > 0 {
		return errors.Join(d.close(), d.dir.keepHeadroom(d.headroom))
	}
	return errors.Join(d.close(), d.dir.remove(d.name))
}
