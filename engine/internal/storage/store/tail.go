package store

import (
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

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
	for _, part := range r.tail {
		from, err := r.dir.fs.Open(r.dir.join(segmentName(part.segment)))
		if err != nil {
			return err
		}
		n, err := io.Copy(io.NewOffsetWriter(to, copied), io.NewSectionReader(from, part.offset, min(part.bytes, maxTailBytes-copied)))
		if err = errors.Join(err, from.Close()); err != nil {
			return err
		}
		copied += n
	}
	return to.Sync()
}

// tailPart is the bytes of one log file that lie beyond the end of the log.
type tailPart struct {
	position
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
