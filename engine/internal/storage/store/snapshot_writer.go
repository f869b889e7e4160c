package store

import (
	"errors"
	"io/fs"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// A snapshot is synced after every snapshotStepBytes, or after each chunk if that
// is larger, so that a sync of the log never waits behind much of it.
const snapshotStepBytes = 1 << 20

// snapshotWriter writes a snapshot file under a temporary name. The first write creates the file.
type snapshotWriter struct {
	dir    directory
	name   string
	header frame.Header

	useHeadroom bool  // whether to write into the headroom file, if there is one
	headroom    int64 // the size that the headroom file had, or 0 if that is not being used

	file     disk.File
	exists   bool
	out      frame.Writer
	frames   uint64
	syncedTo int64
}

// open opens the file to write, which is the headroom file if that is wanted and has any space.
func (w *snapshotWriter) open() error {
	if w.useHeadroom {
		if err := w.openHeadroom(); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if w.file != nil {
			return nil
		}
	}
	file, err := w.dir.fs.Create(w.dir.join(w.name))
	if err == nil {
		w.file = file
	}
	return err
}

// openHeadroom leaves file nil if the headroom file is empty.
func (w *snapshotWriter) openHeadroom() error {
	file, err := w.dir.fs.Edit(w.dir.join(headroomName))
	if err != nil {
		return err
	}
	size, err := file.Size()
	if err != nil || size == 0 {
		return errors.Join(err, file.Close())
	}
	w.file = file
	w.name = headroomName
	w.headroom = size
	return nil
}

func (w *snapshotWriter) create() error {
	if err := w.open(); err != nil {
		return err
	}
	w.exists = true
	w.header.Salt = frame.NewSalt()
	w.out = frame.Writer{File: w.file, Salt: w.header.Salt, Offset: frame.HeaderBytes}
	return w.writeHeader()
}

func (w *snapshotWriter) writeHeader() error {
	_, err := w.file.WriteAt(w.header.Encode(frame.Snapshot), 0)
	return err
}

func (w *snapshotWriter) write(kind frame.Kind, payload []byte) error {
	if !w.exists {
		if err := w.create(); err != nil {
			return err
		}
	}
	// The header repeats the format of the chunks, since that is where an earlier release looks.
	if to, _ := format.CutStep(payload); to > w.header.Format {
		w.header.Format = to
		if err := w.writeHeader(); err != nil {
			return err
		}
	}
	w.frames++
	if err := w.out.Write(frame.Frame{Kind: kind, Term: w.header.Term, Index: w.frames, Payload: payload}); err != nil {
		return err
	}
	if kind != frame.End && w.out.Offset-w.syncedTo < snapshotStepBytes {
		return nil
	}
	if kind == frame.End && w.headroom > 0 {
		if err := w.file.Truncate(w.out.Offset); err != nil {
			return err
		}
	}
	w.syncedTo = w.out.Offset
	return w.file.Sync()
}

// finish ends, syncs and closes the file.
func (w *snapshotWriter) finish() error {
	if err := w.write(frame.End, nil); err != nil {
		return err
	}
	return w.close()
}

// publish puts the file in the snapshot's place. The caller syncs the directory.
func (w *snapshotWriter) publish() error {
	err := w.dir.fs.Rename(w.dir.join(w.name), w.dir.join(snapshotName))
	w.exists = err != nil
	return err
}

func (w *snapshotWriter) close() error {
	file := w.file
	if file == nil {
		return nil
	}
	w.file = nil
	return file.Close()
}

// discard removes a file that has not been published. The headroom file gets its size back instead.
func (w *snapshotWriter) discard() error {
	if !w.exists {
		return nil
	}
	if w.headroom > 0 {
		return errors.Join(w.close(), w.dir.keepHeadroom(w.headroom))
	}
	return errors.Join(w.close(), w.dir.remove(w.name))
}

func positionOf(h frame.Header) journal.Position {
	return journal.Position{Index: h.Index, Term: h.Term}
}
