package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// DamageError reports data that was once synced and can no longer be read.
type DamageError struct {
	Path   string
	Offset int64
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", e.Path, e.Offset, e.Reason)
}

func isDamage(err error) bool {
	_, ok := errors.AsType[*DamageError](err)
	return ok
}

func (r *replay) damage(name string, offset int64, reason string) *DamageError {
	return &DamageError{Path: r.dir.join(name), Offset: offset, Reason: reason}
}

func (r *replay) describeTail() string {
	if r.garbled {
		return "a torn log tail or, since it was written in full, one that was damaged after its sync"
	}
	return "a torn log tail, left by a crash during a write"
}

func unknownKind(kind frame.Kind) error {
	return fmt.Errorf("%w: it has a frame of kind %d", format.ErrNewer, kind)
}

// survey sums up in remains what lies beyond end. It looks at every segment
// even after finding one damaged, so that a repair can say what it drops.
func (r *replay) survey(ctx context.Context) (damage error) {
	r.remains, r.tail = frame.Remains{}, nil
	for _, number := range r.found.segments {
		if number < r.end.segment {
			continue
		}
		err := r.dir.read(segmentName(number), func(in *frame.Reader) error { return r.surveySegment(number, in) })
		if isDamage(err) {
			damage = cmp.Or(damage, err)
		} else if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return damage
}

func (r *replay) surveySegment(number uint64, in *frame.Reader) error {
	_, headerErr := r.segmentHeader(number, in)
	from := int64(frame.HeaderBytes)
	if number == r.end.segment {
		from = max(from, r.end.offset)
	}
	remains, err := in.Survey(from)
	if err != nil {
		return err
	}
	r.remains.Bytes += remains.Bytes
	r.tail = append(r.tail, tailPart{position{number, from}, remains.Bytes})
	if headerErr == nil {
		r.remains.Last = max(r.remains.Last, remains.Last)
		r.remains.Synced = max(r.remains.Synced, remains.Synced)
		return nil
	}
	// An empty segment with a bad header is a spare that was still being made.
	if _, corrupt := errors.AsType[frame.Corrupt](headerErr); corrupt && remains.Bytes == 0 {
		return nil
	}
	return r.dir.locate(segmentName(number), 0, headerErr)
}
