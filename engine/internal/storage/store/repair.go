package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
)

// repair is a plan to keep the intact beginning of a damaged directory. Nothing
// after the damage is kept, since effects make sense only after all earlier ones.
//
// An interrupted repair leaves the directory either damaged or repaired.
type repair struct {
	files       []string  // those that it changes or removes
	copies      directory // where they are copied first
	keep, drop  string    // in words, for the operator
	changeFiles func() error
	// keptLog, for a repair of the snapshot that keeps the log, says where that starts.
	keptLog *frame.Header
}

func (p *repair) String() string {
	text := fmt.Sprintf("  keep %s\n  drop %s\n", p.keep, p.drop)
	if len(p.files) > 0 {
		text += fmt.Sprintf("  first copy %s to %s\n", strings.Join(p.files, ", "), p.copies.path)
	}
	return text
}

func (p *repair) run(dir directory) error {
	if len(p.files) > 0 {
		if err := dir.fs.MkdirAll(p.copies.path); err != nil {
			return err
		}
		for _, name := range p.files {
			if err := dir.copyTo(p.copies, name); err != nil {
				return err
			}
		}
		if err := p.copies.sync(); err != nil {
			return err
		}
	}
	if err := dir.forgetGroupLog(); err != nil {
		return err
	}
	return p.changeFiles()
}

func (d directory) nextCopyFolder(found listing) directory {
	for n := 1; ; n++ {
		if name := fmt.Sprintf("damaged-%d", n); !found.has(name) {
			return directory{d.fs, d.join(name)}
		}
	}
}

// CopyBeforeRepair copies the snapshot, and those of the named files that exist, to a new folder whose path it returns.
func (s *Store) CopyBeforeRepair(names []string) (string, error) {
	found, err := s.dir.list()
	if err != nil {
		return "", err
	}
	plan := repair{copies: s.dir.nextCopyFolder(found), changeFiles: func() error { return nil }}
	plan.files = slices.DeleteFunc(append([]string{snapshotName}, names...), func(name string) bool { return !found.has(name) })
	return plan.copies.path, plan.run(s.dir)
}

func (d directory) copyTo(other directory, name string) error {
	from, err := d.fs.Open(d.join(name))
	if err != nil {
		return err
	}
	defer func() { _ = from.Close() }()
	to, err := other.fs.Create(other.join(name))
	if err != nil {
		return err
	}
	return errors.Join(copyAndSync(to, from, 0), to.Close())
}

func (r *replay) planRepair(ctx context.Context, damage *DamageError) (*repair, error) {
	plan := &repair{copies: r.dir.nextCopyFolder(r.found)}
	if r.snapshotRead {
		return plan, r.planLogRepair(ctx, plan)
	}
	if r.found.has(snapshotName) {
		plan.files = []string{snapshotName}
	}
	return plan, r.planSnapshotRepair(ctx, plan, damage)
}

func (r *replay) logFileNamesFrom(first uint64) (names []string) {
	for _, number := range r.found.logFiles {
		if number >= first {
			names = append(names, logFileName(number))
		}
	}
	return names
}

func (r *replay) planLogRepair(ctx context.Context, plan *repair) error {
	if err := r.scanTail(ctx); err != nil && !isDamage(err) {
		return err
	}
	plan.files = r.logFileNamesFrom(r.end.file)
	plan.keep = fmt.Sprintf("everything through record %d", r.last)
	plan.drop = fmt.Sprintf("the log from %s offset %d on (%d bytes): ", logFileName(r.end.file), r.end.offset, r.tail.Bytes)
	if last := max(r.tail.Last, r.recorded.Index); last > r.last {
		plan.drop += fmt.Sprintf("records %d to %d, the last one that can be identified", r.last+1, last)
	} else {
		plan.drop += fmt.Sprintf("any record after %d; none can be identified", r.last)
	}
	plan.changeFiles = func() error {
		if err := r.dropDamagedLog(); err != nil {
			return err
		}
		if r.recorded.Index <= r.last {
			return nil
		}
		end := r.recorded
		end.Index = r.last
		return r.dir.writeEnd(end, true)
	}
	return nil
}

func (r *replay) dropDamagedLog() error {
	if err := r.dir.removeLogFiles(r.found.logFiles, 0, r.end.file); err != nil {
		return err
	}
	if err := r.dir.sync(); err != nil {
		return err
	}
	if r.endOpened {
		return r.resyncLogFile(r.end)
	}
	place := r.snapshot
	place.LogFile, place.Offset = r.end.file, r.end.offset
	return r.dir.startLog(place)
}

func (r *replay) planSnapshotRepair(ctx context.Context, plan *repair, damage *DamageError) error {
	header := r.snapshot
	plan.changeFiles = func() error { return r.rewriteSnapshot(header, r.copyIntactChunks) }

	onlyEndMarker, err := r.isEndMarker(damage.Offset)
	if err != nil {
		return err
	}
	if onlyEndMarker {
		plan.keep = "all of the snapshot's data"
		plan.drop = "nothing: only the snapshot's end marker is damaged"
		plan.keptLog = &header
		return nil
	}

	header = newHistory(slices.Max(append([]uint64{1}, r.found.logFiles...)) + 1)
	plan.files = append(plan.files, r.logFileNamesFrom(0)...)

	// Without a header, a snapshot that was empty or is gone may still be made up for by the log.
	lostOrEmpty := !r.found.has(snapshotName) || r.snapshotBytes == emptySnapshotBytes
	if damage.Offset == 0 && lostOrEmpty && slices.Contains(r.found.logFiles, 1) {
		var first frame.Header
		err := r.dir.read(logFileName(1), func(in *frame.Reader) (err error) {
			first, err = in.Header(frame.Log)
			return err
		})
		if err == nil {
			return r.planSnapshotFromLog(ctx, plan, first.DirID, header)
		}
		if _, corrupt := errors.AsType[frame.Corrupt](err); !corrupt {
			return err
		}
	}

	plan.keep = fmt.Sprintf("the snapshot's first %d chunks; a key that goes on in a later chunk stays incomplete", r.chunks)
	if r.chunks == 0 {
		plan.keep = "nothing"
	}
	plan.drop = fmt.Sprintf("the snapshot from offset %d on (%d bytes) and the whole log, which builds on it",
		damage.Offset, r.snapshotBytes-damage.Offset)
	plan.changeFiles = func() error { return r.beginHistory(header, r.copyIntactChunks) }
	return nil
}

// isEndMarker reports whether the snapshot's damaged frame at offset can be shown to be its last.
func (r *replay) isEndMarker(offset int64) (is bool, err error) {
	if offset == 0 {
		return false, nil
	}
	err = r.dir.read(snapshotName, func(in *frame.Reader) error {
		if _, err := in.Header(frame.Snapshot); err != nil {
			return err
		}
		in.Offset = offset
		is, err = in.EndsWith(frame.Frame{Kind: frame.End, Term: r.snapshot.Term, Index: r.chunks + 1})
		return err
	})
	return is, err
}

// beginHistory replaces the snapshot and the whole log by the chunks that fill writes.
func (r *replay) beginHistory(header frame.Header, fill func(*snapshotWriter) error) error {
	if err := r.dir.startLog(header); err != nil {
		return err
	}
	if err := r.rewriteSnapshot(header, fill); err != nil {
		return err
	}
	return r.dir.removeLogFiles(r.found.logFiles, header.LogFile, math.MaxUint64)
}

func (r *replay) rewriteSnapshot(header frame.Header, fill func(*snapshotWriter) error) (err error) {
	out := &snapshotWriter{dir: r.dir, name: snapshotTempName, header: header}
	defer func() { err = errors.Join(err, out.discard()) }()
	if err := fill(out); err != nil {
		return err
	}
	if err := out.finish(); err != nil {
		return err
	}
	if err := out.publish(); err != nil {
		return err
	}
	return r.dir.sync()
}

func (r *replay) copyIntactChunks(out *snapshotWriter) error {
	if r.chunks == 0 {
		return nil
	}
	return r.dir.read(snapshotName, func(in *frame.Reader) error { return copyChunks(out, in, r.chunks) })
}

func copyChunks(out *snapshotWriter, in *frame.Reader, count uint64) error {
	if _, err := in.Header(frame.Snapshot); err != nil {
		return err
	}
	for range count {
		f, err := in.Next()
		if err != nil {
			return err
		}
		if err := out.write(frame.Chunk, f.Payload); err != nil {
			return err
		}
	}
	return nil
}
