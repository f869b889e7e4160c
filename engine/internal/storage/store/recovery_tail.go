package store

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/storage/disk"
)

const (
	// tailPrefix and a rising number name the bytes that a start has cut off the log. Millrace never reads them.
	tailPrefix   = "millrace.tail-"
	maxTails     = 4
	maxTailBytes = 64 << 20
)

// keepTail durably copies what lies beyond the end of the log, removes the oldest such copies, and returns the new one's path.
func (r *replay) keepTail() (string, error) {
	older := r.found.tails()
	name := tailPrefix + strconv.Itoa(slices.Max(append(older, 0))+1)
	file, err := r.dir.fs.Create(r.dir.join(name))
	if err != nil {
		return "", err
	}
	if err := errors.Join(r.copyTail(file), file.Close()); err != nil {
		return "", errors.Join(err, r.dir.remove(name))
	}
	for ; len(older) >= maxTails; older = older[1:] {
		if err := r.dir.remove(tailPrefix + strconv.Itoa(older[0])); err != nil {
			return "", err
		}
	}
	return r.dir.join(name), r.dir.sync()
}

// copyTail joins the part of each log file that is to go, without the zeros at its end.
func (r *replay) copyTail(to disk.File) error {
	var copied int64
	for _, part := range r.tailParts {
		from, err := r.dir.fs.Open(r.dir.join(logFileName(part.file)))
		if err != nil {
			return err
		}
		n, err := io.Copy(io.NewOffsetWriter(to, copied), io.NewSectionReader(from, part.offset, min(part.bytes, maxTailBytes-copied)))
		if err := errors.Join(err, from.Close()); err != nil {
			return err
		}
		copied += n
	}
	return to.Sync()
}

// tailPart is the bytes of one log file that lie beyond the end of the log.
type tailPart struct {
	logOffset
	bytes int64
}

// tails returns the numbers of the copies, ascending.
func (l listing) tails() (numbers []int) {
	for _, name := range l.names {
		digits, isTail := strings.CutPrefix(name, tailPrefix)
		if number, err := strconv.Atoi(digits); isTail && err == nil && digits == strconv.Itoa(number) {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// scanTail sums up in tail what lies beyond end. It looks at every log file even
// after finding one damaged, so that a repair can say what it drops.
func (r *replay) scanTail(ctx context.Context) (damage error) {
	r.tail, r.tailParts = frame.Tail{}, nil
	for _, number := range r.found.logFiles {
		if number < r.end.file {
			continue
		}
		err := r.dir.read(logFileName(number), func(in *frame.Reader) error { return r.scanTailIn(number, in) })
		if isDamage(err) {
			damage = cmp.Or(damage, err)
		} else if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return damage
}

func (r *replay) scanTailIn(number uint64, in *frame.Reader) error {
	_, headerErr := r.logFileHeader(number, in)
	from := int64(frame.HeaderBytes)
	if number == r.end.file {
		from = max(from, r.end.offset)
	}
	tail, err := in.ScanTail(from)
	if err != nil {
		return err
	}
	r.tail.Bytes += tail.Bytes
	r.tailParts = append(r.tailParts, tailPart{logOffset{number, from}, tail.Bytes})
	if headerErr == nil {
		r.tail.Last = max(r.tail.Last, tail.Last)
		r.tail.Synced = max(r.tail.Synced, tail.Synced)
		return nil
	}
	// An empty log file with a bad header is a spare that was still being made.
	if _, corrupt := errors.AsType[frame.Corrupt](headerErr); corrupt && tail.Bytes == 0 {
		return nil
	}
	return r.dir.locate(logFileName(number), 0, headerErr)
}

func (r *replay) describeTail() string {
	if r.fullyWritten {
		return "a torn log tail or, since it was written in full, one that was damaged after its sync"
	}
	return "a torn log tail, left by a crash during a write"
}
