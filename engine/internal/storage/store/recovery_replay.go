package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

const (
	progressInterval = 2 * time.Second
	// progressStepBytes is how much is read between looks at the clock and the context.
	progressStepBytes = 1 << 20
)

// recordEnd is where the frame after a record starts.
type recordEnd struct {
	index uint64
	logOffset
}

// replay reads a directory from its snapshot to the end of its log, and changes
// nothing. After damage, its fields describe the intact part.
//
// Every log ends in something that is not a readable frame: preallocated zeros,
// the end of the file, or a write that a crash has torn. Dropping a torn tail is
// safe, since no sync covered it. Dropping damage would lose records that were
// acknowledged. Checksums cannot tell the two apart, and neither can an intact
// frame further on, since a disk may store unsynced writes in any order. So the
// replay looks for proof that the next record had been synced:
//
//   - Each frame says how far the log was synced when it was written. scanTail
//     searches the rest of the log for an intact frame header that says so of a
//     record beyond last. The file's salt keeps a payload from passing for one.
//   - The file endName may name a record beyond last. That catches damage which
//     has taken all later frames with it.
//
// With either proof it is damage, and a *DamageError. Without, it is a torn tail.
// The one case that this misjudges is damage to the last records before a crash,
// if their sync had not been noted anywhere yet. fullyWritten is the hint for that.
type replay struct {
	dir    directory
	found  listing
	logger *slog.Logger
	apply  func(effects []byte) error
	// snapshotOnly has the log verified, but not applied.
	snapshotOnly bool

	snapshot      frame.Header // zero until it has been read
	snapshotBytes int64
	chunks        uint64 // that have been read
	snapshotRead  bool   // to its end

	last      uint64 // the last intact record
	index     logIndex
	logBytes  int64
	steppedAt uint64     // the record that steps past format 1, if the log has one
	end       logOffset  // of the last intact frame
	endOpened bool       // that log file's header is intact
	salt      frame.Salt // of that log file
	cutAt     logOffset  // where an interrupted truncation ends the log, if there was one
	// maybeUnsynced starts with the last record that a frame says was synced, and
	// lists each one after it. Those may be only in the system's cache.
	maybeUnsynced []recordEnd

	// recorded is what endName says, or zero if that is missing, damaged or out of date.
	recorded   frame.Header
	endProblem string // why it could not be used, if that is worth telling

	tail         frame.Tail // all that lies beyond end
	tailParts    []tailPart // where that is
	fullyWritten bool       // the frame at end does not look torn, and so may have been synced

	bytesRead, nextLook int64
	lastReport          time.Time
}

func (r *replay) run(ctx context.Context) error {
	r.lastReport = time.Now()
	if !r.found.has(snapshotName) {
		return r.damage(snapshotName, 0, "the file is missing")
	}
	if err := r.dir.read(snapshotName, func(in *frame.Reader) error { return r.readSnapshot(ctx, in) }); err != nil {
		return err
	}
	return r.followSnapshot(ctx)
}

// followSnapshot reads the log from the place that the snapshot's header names.
func (r *replay) followSnapshot(ctx context.Context) error {
	r.snapshotRead = true
	r.last = r.snapshot.Index
	r.index = newLogIndex(positionOf(r.snapshot))
	r.end = logOffset{r.snapshot.LogFile, r.snapshot.Offset}
	r.maybeUnsynced = []recordEnd{{r.last, r.end}}
	if err := r.readCutFile(); err != nil {
		return err
	}
	if err := r.readEnd(); err != nil {
		return err
	}
	if err := r.readLog(ctx); err != nil {
		return err
	}
	if r.last < r.recorded.Index {
		reason := fmt.Sprintf("the data ends with record %d, though %s says that it was synced through record %d", r.last, endName, r.recorded.Index)
		return r.damage(logFileName(r.end.file), r.end.offset, reason)
	}
	return nil
}

func (r *replay) readSnapshot(ctx context.Context, in *frame.Reader) (err error) {
	r.snapshotBytes = in.Size
	r.snapshot, err = in.Header(frame.Snapshot)
	if err != nil {
		return r.dir.locate(snapshotName, 0, err)
	}
	for {
		offset := in.Offset
		f, err := nextChunk(in, r.chunks+1)
		if err == nil && f.Kind == frame.End {
			return nil
		}
		if err == nil {
			err = r.deliver(ctx, snapshotName, f)
		}
		if err != nil {
			return r.dir.locate(snapshotName, offset, err)
		}
		r.chunks++
	}
}

// readLog follows the links from log file to log file up to the first frame that
// it cannot read. That is a torn tail, unless a frame beyond it says that the
// record due next had been synced.
func (r *replay) readLog(ctx context.Context) error {
	for {
		number, name := r.end.file, logFileName(r.end.file)
		r.endOpened = false
		if !slices.Contains(r.found.logFiles, number) {
			return r.damage(name, 0, "the file is missing")
		}
		var stop frame.Corrupt
		err := r.dir.read(name, func(in *frame.Reader) (err error) {
			stop, err = r.readLogFile(ctx, name, in)
			return err
		})
		if err != nil {
			return err
		}
		if r.end.file != number {
			continue
		}
		if r.end == r.cutAt {
			return nil
		}
		if err := r.scanTail(ctx); err != nil {
			return err
		}
		if r.tail.Synced > r.last {
			return r.damage(name, r.end.offset, fmt.Sprintf("%s, though the log was synced past it, through record %d", stop, r.tail.Synced))
		}
		return nil
	}
}

// readLogFile reads up to a link, or else says why it could read no further.
func (r *replay) readLogFile(ctx context.Context, name string, in *frame.Reader) (frame.Corrupt, error) {
	header, err := r.logFileHeader(r.end.file, in)
	if err != nil {
		return "", r.dir.locate(name, 0, err)
	}
	if r.end.offset < frame.HeaderBytes || r.end.offset > in.Size {
		return "", r.damage(name, in.Size, "the file ends before the place where the snapshot continues")
	}
	r.endOpened = true
	r.salt = header.Salt
	in.Offset = r.end.offset
	for r.end != r.cutAt {
		f, err := in.Next()
		if corrupt, ok := errors.AsType[frame.Corrupt](err); ok {
			r.fullyWritten, err = in.FullyWritten()
			return corrupt, err
		}
		if err == nil {
			err = r.accept(ctx, name, f, in.Offset)
		}
		if err != nil {
			return "", r.dir.locate(name, r.end.offset, err)
		}
		if f.Kind == frame.Link {
			r.end = r.end.nextFile()
			return "", nil
		}
		r.end.offset = in.Offset
	}
	return "", nil
}

func (r *replay) logFileHeader(number uint64, in *frame.Reader) (frame.Header, error) {
	header, err := in.Header(frame.Log)
	switch {
	case err != nil:
	case header.DirID != r.snapshot.DirID:
		err = frame.Corrupt("the file belongs to another data directory than the snapshot")
	case header.LogFile != number:
		err = frame.Corrupt("the file was written as " + logFileName(header.LogFile))
	}
	return header, err
}

// accept checks that an intact frame, which ends at that offset, continues the log, and applies it.
func (r *replay) accept(ctx context.Context, name string, f frame.Frame, end int64) error {
	switch {
	case !f.Kind.IsRecord() && f.Kind != frame.SyncMarker && f.Kind != frame.Link:
		return unknownKind(f.Kind)
	case f.Synced > r.last || f.Kind.IsRecord() && f.Index != r.last+1:
		return frame.Corrupt(fmt.Sprintf("record %d is missing", r.last+1))
	}
	for r.maybeUnsynced[0].index < f.Synced {
		r.maybeUnsynced = r.maybeUnsynced[1:]
	}
	if !f.Kind.IsRecord() {
		return nil
	}
	if err := r.deliver(ctx, name, f); err != nil {
		return err
	}
	r.last = f.Index
	if f.Kind == frame.Step && r.steppedAt == 0 {
		r.steppedAt = f.Index
	}
	r.index.add(f.Term, r.end, len(f.Payload))
	r.logBytes += frame.Overhead + int64(len(f.Payload))
	r.maybeUnsynced = append(r.maybeUnsynced, recordEnd{f.Index, logOffset{r.end.file, end}})
	return nil
}

func (r *replay) deliver(ctx context.Context, name string, f frame.Frame) error {
	if err := r.noteProgress(ctx, name, frame.Overhead+int64(len(f.Payload))); err != nil {
		return err
	}
	if f.Kind == frame.Step {
		to, _ := format.CutStep(f.Payload)
		if err := to.Check(); err != nil {
			return err
		}
	}
	if f.Kind == frame.Members || f.Kind.IsRecord() && r.snapshotOnly {
		return nil
	}
	return r.apply(f.Payload)
}

// noteProgress logs now and then how far the replay has got, and returns the context's error.
func (r *replay) noteProgress(ctx context.Context, name string, bytes int64) error {
	r.bytesRead += bytes
	if r.bytesRead < r.nextLook {
		return nil
	}
	r.nextLook = r.bytesRead + progressStepBytes
	if err := ctx.Err(); err != nil {
		return err
	}
	if time.Since(r.lastReport) >= progressInterval {
		r.lastReport = time.Now()
		r.logger.Info("reading the data directory", "file", name,
			"read", humanize.IBytes(uint64(r.bytesRead)), "total", humanize.IBytes(uint64(r.totalBytes())))
	}
	return nil
}

// totalBytes estimates the size of the whole job, for progress messages only.
func (r *replay) totalBytes() int64 {
	total := r.snapshotBytes
	for _, number := range r.found.logFiles {
		if number >= r.snapshot.LogFile {
			_ = r.dir.read(logFileName(number), func(in *frame.Reader) error {
				total += in.Size
				return nil
			})
		}
	}
	return total
}

func (r *replay) damage(name string, offset int64, reason string) *DamageError {
	return &DamageError{Path: r.dir.join(name), Offset: offset, Reason: reason}
}
