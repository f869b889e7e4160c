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

// position is a place in the log.
type position struct {
	segment uint64
	offset  int64
}

// recordEnd is where the frame after a record starts.
type recordEnd struct {
	index uint64
	position
}

// replay reads a directory from its snapshot to the end of its log, and changes
// nothing. After damage, its fields describe the intact part.
type replay struct {
	dir    directory
	found  listing
	logger *slog.Logger
	apply  func(effects []byte) error
	// snapshotOnly has the log verified, but not applied.
	snapshotOnly bool

	snapshot      frame.Header // zero until it has been read
	snapshotBytes int64
	chunks        uint64
	snapshotRead  bool // to its end

	last      uint64
	index     logIndex
	logBytes  int64
	end       position   // of the last intact frame
	endOpened bool       // that segment's header is intact
	salt      frame.Salt // of that segment
	cutAt     position   // where an unfinished cut ends the log, if there is one
	// recorded is what endName says, or zero if that is missing, damaged or out of date.
	recorded  frame.Header
	endFault  string // why it could not be used, if that is worth telling
	steppedAt uint64 // the record that steps past format 1, if the log has one
	// unproven starts with the last record that a frame says was synced, and
	// lists each one after it.
	unproven []recordEnd
	remains  frame.Remains // of all that lies beyond end
	tail     []tailPart    // where those are
	garbled  bool          // the frame at end does not look torn, and so may have been synced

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
	r.last, r.index = r.snapshot.Index, newLogIndex(positionOf(r.snapshot))
	r.end = position{r.snapshot.Segment, r.snapshot.Offset}
	r.unproven = []recordEnd{{r.last, r.end}}
	if err := r.readCut(); err != nil {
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
		return r.damage(segmentName(r.end.segment), r.end.offset, reason)
	}
	return nil
}

func (r *replay) readSnapshot(ctx context.Context, in *frame.Reader) (err error) {
	r.snapshotBytes = in.Size
	if r.snapshot, err = in.Header(frame.Snapshot); err != nil {
		return r.dir.locate(snapshotName, 0, err)
	}
	for {
		offset := in.Offset
		f, err := nextChunk(in, r.chunks+1)
		if err == nil && f.Kind == frame.End {
			return nil
		} else if err == nil {
			err = r.deliver(ctx, snapshotName, f)
		}
		if err != nil {
			return r.dir.locate(snapshotName, offset, err)
		}
		r.chunks++
	}
}

// readLog follows the links from segment to segment up to the first frame that
// it cannot read. That is a torn tail, unless a frame beyond it says that the
// record due next had been synced.
func (r *replay) readLog(ctx context.Context) error {
	for {
		number, name := r.end.segment, segmentName(r.end.segment)
		r.endOpened = false
		if !slices.Contains(r.found.segments, number) {
			return r.damage(name, 0, "the file is missing")
		}
		var stop frame.Corrupt
		err := r.dir.read(name, func(in *frame.Reader) (err error) {
			stop, err = r.readSegment(ctx, name, in)
			return err
		})
		if err != nil {
			return err
		}
		if r.end.segment != number {
			continue
		}
		if r.end == r.cutAt {
			return nil
		}
		if err := r.survey(ctx); err != nil {
			return err
		}
		if r.remains.Synced > r.last {
			return r.damage(name, r.end.offset, fmt.Sprintf("%s, though the log was synced past it, through record %d", stop, r.remains.Synced))
		}
		return nil
	}
}

// readSegment reads up to a link, or else says why it could read no further.
func (r *replay) readSegment(ctx context.Context, name string, in *frame.Reader) (frame.Corrupt, error) {
	header, err := r.segmentHeader(r.end.segment, in)
	if err != nil {
		return "", r.dir.locate(name, 0, err)
	}
	if r.end.offset < frame.HeaderBytes || r.end.offset > in.Size {
		return "", r.damage(name, in.Size, "the file ends before the place where the snapshot continues")
	}
	r.endOpened, r.salt, in.Offset = true, header.Salt, r.end.offset
	for r.end != r.cutAt {
		f, err := in.Next()
		if err != nil {
			if corrupt, ok := errors.AsType[frame.Corrupt](err); ok {
				r.garbled, err = in.Garbled()
				return corrupt, err
			}
		} else {
			err = r.accept(ctx, name, f, in.Offset)
		}
		if err != nil {
			return "", r.dir.locate(name, r.end.offset, err)
		}
		if f.Kind == frame.Link {
			r.end = position{r.end.segment + 1, frame.HeaderBytes}
			return "", nil
		}
		r.end.offset = in.Offset
	}
	return "", nil
}

func (r *replay) segmentHeader(number uint64, in *frame.Reader) (frame.Header, error) {
	header, err := in.Header(frame.Log)
	switch {
	case err != nil:
	case header.History != r.snapshot.History:
		err = frame.Corrupt("the file belongs to another data directory than the snapshot")
	case header.Segment != number:
		err = frame.Corrupt("the file was written as " + segmentName(header.Segment))
	}
	return header, err
}

func (r *replay) accept(ctx context.Context, name string, f frame.Frame, end int64) error {
	switch {
	case !f.Kind.IsRecord() && f.Kind != frame.Mark && f.Kind != frame.Link:
		return unknownKind(f.Kind)
	case f.Synced > r.last || f.Kind.IsRecord() && f.Index != r.last+1:
		return frame.Corrupt(fmt.Sprintf("record %d is missing", r.last+1))
	}
	for r.unproven[0].index < f.Synced {
		r.unproven = r.unproven[1:]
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
	r.unproven = append(r.unproven, recordEnd{f.Index, position{r.end.segment, end}})
	return nil
}

func (r *replay) deliver(ctx context.Context, name string, f frame.Frame) error {
	if r.bytesRead += frame.Overhead + int64(len(f.Payload)); r.bytesRead >= r.nextLook {
		r.nextLook = r.bytesRead + progressStepBytes
		if err := ctx.Err(); err != nil {
			return err
		}
		if time.Since(r.lastReport) >= progressInterval {
			r.lastReport = time.Now()
			r.logger.Info("reading the data directory", "file", name, "read", humanize.IBytes(uint64(r.bytesRead)), "total", humanize.IBytes(uint64(r.totalBytes())))
		}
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

// totalBytes estimates the size of the whole job, for progress messages only.
func (r *replay) totalBytes() int64 {
	total := r.snapshotBytes
	for _, number := range r.found.segments {
		if number >= r.snapshot.Segment {
			_ = r.dir.read(segmentName(number), func(in *frame.Reader) error {
				total += in.Size
				return nil
			})
		}
	}
	return total
}
