package lists

import (
	"bytes"
	"fmt"
	"unsafe"

	"github.com/millrace-mq/millrace/internal/clock"
	"github.com/millrace-mq/millrace/internal/command"
	"github.com/millrace-mq/millrace/internal/effect"
	"github.com/millrace-mq/millrace/internal/format"
	"github.com/millrace-mq/millrace/internal/settings"
)

const (
	opLease       = effect.FirstValueOp + iota // source key, deadline on the steady clock
	opLeaseLength                              // milliseconds; from format 2
	opLeaseLapsed                              // from format 2
)

// lapsedMillis is for how long a lease that has lapsed is remembered, in case its worker was only slow.
const lapsedMillis = 24 * 60 * 60 * 1000

// assumedLength stands in for the length of a lease that format 1 has stored without one.
const assumedLength = 30_000

// lease is kept in the side database under its backup list's name, so it outlives an empty list.
// What is logged of it never changes in place: a renewal replaces it.
type lease struct {
	source       []byte
	deadline     int64 // unless there is an outage
	length       int64 // says which outages fall within it
	lengthLogged bool
	lapsed       bool  // Its jobs have been returned, and deadline is when to forget it.
	putOffTo     int64 // by an outage or a fault. It is not logged: after a restart the timer just looks again
}

func leased(c *command.Call, backup []byte) bool {
	l, found := c.Host.Side().Get(backup).(*lease)
	return found && !l.lapsed
}

func takeLease(c *command.Call, backup, source []byte, length int64) {
	l := &lease{source: bytes.Clone(source), deadline: c.Steady + length, length: length, lengthLogged: c.Format >= format.V2}
	c.Host.Side().Put(backup, l)
}

// reviveLease follows a move into a list. A worker that has not noticed the lapse
// of its lease goes on taking jobs, and without one nothing would return those.
func reviveLease(c *command.Call, backup, source []byte) {
	l, found := c.Host.Side().Get(backup).(*lease)
	if found && l.lapsed && bytes.Equal(l.source, source) {
		takeLease(c, backup, source, l.length)
	}
}

func (l *lease) Kind() command.Kind { return command.KindLease }

// LeftBehind implements plain.Richer.
func (l *lease) LeftBehind() []string {
	if l.lapsed {
		return nil
	}
	return []string{fmt.Sprintf("the lease that would return this list to %q", l.source)}
}

func (l *lease) Encoding() string { return "lease" }

func (l *lease) Size() int64 { return int64(unsafe.Sizeof(*l)) + int64(len(l.source)) }

func (l *lease) Clone() command.Value {
	twin := *l
	return &twin
}

func (l *lease) Save(w *effect.Writer) {
	w.Op(opLease).Bytes(l.source).Int(l.deadline)
	if l.lengthLogged {
		w.Op(opLeaseLength).Int(l.length)
	}
	if l.lapsed {
		w.Op(opLeaseLapsed)
	}
}

func (l *lease) Apply(op effect.Op, r *effect.Reader, _ *settings.Values) error {
	switch op {
	case opLease:
		l.source, l.deadline, l.length = append([]byte(nil), r.Bytes()...), r.Int(), assumedLength
	case opLeaseLength:
		l.length, l.lengthLogged = r.Int(), true
		if l.length <= 0 {
			return effect.ErrMalformed
		}
	case opLeaseLapsed:
		l.lapsed = true
	default:
		return effect.ErrMalformed
	}
	return r.Err()
}

// ShiftTimes implements command.Clocked.
func (l *lease) ShiftTimes(by, _ int64) { l.deadline, l.putOffTo = clock.Shift(l.deadline, by), 0 }

func (l *lease) DueAt() int64 { return max(l.deadline, l.putOffTo) }

// Fire keeps trying while the source's name holds another type. The elements stay in the backup list meanwhile.
func (l *lease) Fire(c *command.Call, backup []byte) {
	const retryMillis = 1000
	if l.lapsed {
		c.Host.Side().Delete(backup)
		return
	}
	if deadline := c.Host.Deadline(l.deadline-l.length, l.length); deadline > c.Steady {
		l.putOffTo = deadline
		return
	}
	if err := endLease(c, backup, l.source); err != nil {
		l.putOffTo = c.Steady + retryMillis
		return
	}
	if c.Format >= format.V2 {
		lapsed := &lease{source: l.source, deadline: c.Steady + lapsedMillis, length: l.length, lengthLogged: true, lapsed: true}
		c.Host.Side().Put(backup, lapsed)
	}
}

// Destinations implements command.Forwarder.
func (l *lease) Destinations() [][]byte { return [][]byte{l.source} }

// RestartOverdue implements command.Awaiting.
func (l *lease) RestartOverdue(now int64, _ format.Version) {
	if !l.lapsed && l.deadline <= now {
		l.deadline = clock.Shift(now, l.length)
	}
}
