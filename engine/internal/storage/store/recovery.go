package store

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// open recovers the directory. A group's member that finds it damaged starts afresh, and has Discard undo what was applied.
func (s *Store) open(ctx context.Context, o Options) error {
	found, err := s.dir.list()
	if err == nil {
		s.group, err = s.dir.readGroupFile()
	}
	if err != nil {
		return err
	}
	member := s.group != nil
	switch {
	case member && !o.InGroup:
		return fmt.Errorf("%s belongs to a member of a group: start it with the setting `group`", s.dir.path)
	case o.InGroup && o.LogOff:
		return errLogNeeded
	}
	err = s.recover(ctx, o)
	if isDamage(err) && member && o.HasPeers {
		damage, _ := errors.AsType[*DamageError](err)
		prefix, moveErr := s.dir.setAside(found)
		if moveErr != nil {
			return errors.Join(err, moveErr)
		}
		s.logger.Error("the data is damaged, and will be rebuilt from the group", "error", damage, "kept_as", s.dir.join(prefix+"*"))
		o.Discard()
		err = s.recover(ctx, o)
	}
	if err == nil && member {
		s.dir.groupState().keepDraft() // A power loss may have taken it.
	}
	return err
}

// recover replays the directory and makes the end of its log ready for records.
func (s *Store) recover(ctx context.Context, o Options) error {
	found, err := s.dir.list()
	if err == nil && found.isNew() {
		if err = s.dir.setUp(); err == nil {
			found, err = s.dir.list()
		}
	}
	if err != nil {
		return err
	}
	r := &replay{dir: s.dir, found: found, logger: s.logger, apply: o.Apply, snapshotOnly: o.InGroup}
	if err := r.run(ctx); err != nil {
		if isDamage(err) {
			return fmt.Errorf("%w; restore a backup, or run `millrace check --dir %s` to see what a repair would drop", err, s.dir.path)
		}
		return err
	}
	if r.remains.Bytes > 0 {
		kept, err := r.keepTail()
		if disk.IsShortage(err) { // A full disk must not keep the data from being read.
			kept = "none: " + err.Error()
		} else if err != nil {
			return err
		}
		s.logger.Warn("cutting off "+r.describeTail(),
			"file", s.dir.join(segmentName(r.end.segment)), "offset", r.end.offset, "bytes", r.remains.Bytes, "last_record", r.last, "copy", kept)
	}
	if r.endFault != "" {
		s.logger.Warn("the record of the log's end "+r.endFault+", so the log alone says where it ends", "file", s.dir.join(endName), "last_record", r.last)
	}
	if r.garbled && s.group != nil { // It is noted first, since the cut leaves no trace.
		s.group.lostTail = true
		if err := s.dir.saveGroupFile(s.group); err != nil {
			return err
		}
	}
	if err := r.settle(); err != nil {
		return err
	}

	file, err := s.dir.fs.Edit(s.dir.join(segmentName(r.end.segment)))
	if err != nil {
		return err
	}
	s.activate(&segment{number: r.end.segment, file: file, salt: r.salt, size: r.end.offset}, r.end.offset)
	s.history, s.term = r.snapshot.History, journal.NextTerm(r.index.last.Term)
	s.index, s.snapshot = r.index, positionOf(r.snapshot)
	s.shared.Store(o.InGroup)
	s.committed.Store(r.snapshot.Index)
	s.written, s.marked = r.last, r.unproven[0].index
	s.last.Store(r.last)
	s.synced.Store(r.last)
	s.logBytes.Store(r.logBytes)
	s.snapshotIndex.Store(r.snapshot.Index)
	s.snapshotBytes.Store(r.snapshotBytes)
	s.snapshotSalt, s.snapshotFormat, s.steppedAt = r.snapshot.Salt, r.snapshot.Format, r.steppedAt
	if err := s.startRecordingEnd(r.recorded); err != nil {
		return err
	}
	// A full disk must not keep the data from being read.
	if err := s.lengthen(recordSlack); err != nil && !disk.IsFull(err) {
		return err
	}
	return s.mark()
}

// settle makes durable exactly what was replayed, and removes everything else,
// so that no frame beyond the end can come back. It is safe to interrupt.
func (r *replay) settle() error {
	// The snapshot's name may be unsynced yet, and older log is about to go.
	if err := r.dir.sync(); err != nil {
		return err
	}
	for from := r.unproven[0].position; from.segment <= r.end.segment; from = (position{from.segment + 1, frame.HeaderBytes}) {
		if err := r.settleSegment(from); err != nil {
			return err
		}
	}
	if err := r.dir.removeSegments(r.found.segments, r.snapshot.Segment, r.end.segment); err != nil {
		return err
	}
	for _, name := range []string{draftName, arrivalName} {
		if !r.found.has(name) {
			continue
		}
		if err := r.dir.remove(name); err != nil {
			return err
		}
	}
	if err := r.dir.sync(); err != nil || !r.found.has(cutName) {
		return err
	}
	return r.dir.endCut()
}

// settleSegment writes frames that are not known to be synced once more: after
// a failed sync they can be read from the cache, yet no later sync stores them.
func (r *replay) settleSegment(from position) (err error) {
	file, err := r.dir.fs.Edit(r.dir.join(segmentName(from.segment)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if from.segment == r.end.segment {
		if err := file.Truncate(r.end.offset); err != nil {
			return err
		}
	}
	return copyAndSync(file, file, from.offset)
}

// copyAndSync copies the bytes from offset on to the same place in another file, or the same one.
func copyAndSync(to, from disk.File, offset int64) error {
	size, err := from.Size()
	if err != nil {
		return err
	}
	if size > offset {
		buffer := make([]byte, min(size-offset, 1<<20))
		if _, err := io.CopyBuffer(io.NewOffsetWriter(to, offset), io.NewSectionReader(from, offset, size-offset), buffer); err != nil {
			return err
		}
	}
	return to.Sync()
}
