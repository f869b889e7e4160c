package store

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// open recovers the directory. A Raft group's member that finds it damaged
// quarantines the files, has Discard undo what was applied, and starts empty.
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
		prefix, moveErr := s.dir.quarantine(found)
		if moveErr != nil {
			return errors.Join(err, moveErr)
		}
		s.logger.Error("the data is damaged, and will be rebuilt from the group", "error", damage, "kept_as", s.dir.join(prefix+"*"))
		o.Discard()
		err = s.recover(ctx, o)
	}
	if err == nil && member {
		s.dir.groupState().reserveTemp() // A power loss may have taken the last one.
	}
	return err
}

// recover replays the directory and makes the end of its log ready for records.
func (s *Store) recover(ctx context.Context, o Options) error {
	found, err := s.dir.listOrSetUp()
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
	if r.tail.Bytes > 0 {
		copyPath, err := r.keepTail()
		if disk.IsShortage(err) { // A full disk must not keep the data from being read.
			copyPath = "none: " + err.Error()
		} else if err != nil {
			return err
		}
		s.logger.Warn("cutting off "+r.describeTail(),
			"file", s.dir.join(logFileName(r.end.file)), "offset", r.end.offset, "bytes", r.tail.Bytes, "last_record", r.last, "copy", copyPath)
	}
	if r.endProblem != "" {
		s.logger.Warn("the record of the log's end "+r.endProblem+", so the log alone says where it ends", "file", s.dir.join(endName), "last_record", r.last)
	}
	// A member may have acknowledged a tail that was written in full. It notes the
	// loss first, since no trace of it is left once the tail has been cut off.
	if r.fullyWritten && s.group != nil {
		s.group.lostTail = true
		if err := s.dir.saveGroupFile(s.group); err != nil {
			return err
		}
	}
	if err := r.makeDurable(); err != nil {
		return err
	}
	s.replicated.Store(o.InGroup)
	return s.resume(r)
}

// resume has the log go on where a replay, which has been made durable, has ended.
func (s *Store) resume(r *replay) error {
	file, err := s.dir.fs.Edit(s.dir.join(logFileName(r.end.file)))
	if err != nil {
		return err
	}
	s.activate(&logFile{number: r.end.file, file: file, salt: r.salt, size: r.end.offset}, r.end.offset)
	s.dirID = r.snapshot.DirID
	s.setSnapshot(r.snapshot, r.snapshotBytes)
	s.index = r.index
	s.term = journal.NextTerm(r.index.last.Term)
	s.steppedAt = r.steppedAt
	s.logBytes.Store(r.logBytes)
	s.syncedInLog = r.maybeUnsynced[0].index
	s.restartAt(r.last)
	s.committed.Store(r.snapshot.Index)
	if err := s.startRecordingEnd(r.recorded); err != nil {
		return err
	}
	// A full disk must not keep the data from being read.
	if err := s.extendActive(recordSlack); err != nil && !disk.IsFull(err) {
		return err
	}
	return s.writeSyncMarker()
}

// makeDurable makes durable exactly what was replayed, and removes everything else,
// so that no frame beyond the end can come back. It is safe to interrupt.
func (r *replay) makeDurable() error {
	// The snapshot's name may be unsynced yet, and older log is about to go.
	if err := r.dir.sync(); err != nil {
		return err
	}
	for from := r.maybeUnsynced[0].logOffset; from.file <= r.end.file; from = from.nextFile() {
		if err := r.resyncLogFile(from); err != nil {
			return err
		}
	}
	if err := r.dir.removeLogFiles(r.found.logFiles, r.snapshot.LogFile, r.end.file); err != nil {
		return err
	}
	for _, name := range []string{snapshotTempName, incomingSnapshotName} {
		if !r.found.has(name) {
			continue
		}
		if err := r.dir.remove(name); err != nil {
			return err
		}
	}
	if err := r.dir.sync(); err != nil {
		return err
	}
	if !r.found.has(cutName) {
		return nil
	}
	return r.dir.removeCutFile()
}

// resyncLogFile writes a log file again from a place on, cuts off its tail, and
// syncs it. A sync alone would not do: if an earlier process's sync has failed, the
// frames can still be read from the system's cache, yet no later sync stores them.
func (r *replay) resyncLogFile(from logOffset) (err error) {
	file, err := r.dir.fs.Edit(r.dir.join(logFileName(from.file)))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if from.file == r.end.file {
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
