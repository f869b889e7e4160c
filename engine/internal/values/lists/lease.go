package lists

import (
	"bytes"
	"cmp"
	"fmt"
	"unsafe"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	opLease       = effect.FirstValueOp + iota // source key, deadline on the steady clock
	opLeaseLength                              // milliseconds; from format 2
	opLeaseLapsed                              // from format 2
	opLeaseRule                                // the fields of lapseRule, in order; from format 2
)

// lapsedMillis is for how long a lease that has lapsed is remembered, in case its worker was only slow.
const lapsedMillis = 24 * 60 * 60 * 1000

// assumedLength stands in for the length of a lease that format 1 has stored without one.
const assumedLength = 30_000

// lease has a worker's backup list returned to its source, unless the worker renews it in time. It is kept in
// the side database under the backup list's name, so it outlives an empty list.
//
// While a lease is stored, only postponedTo changes in place. Any other change, such as a renewal, stores a new
// lease with Put. That is what logs it: a lease has no effects other than those that Save writes.
type lease struct {
	source       []byte
	deadline     int64 // on the steady clock, without allowing for outages
	length       int64 // in milliseconds. It gives the lease's start, and so which outages fall within it
	lengthLogged bool  // false for a lease that was taken at format 1, which cannot store the length
	rule         lapseRule
	lapsed       bool // whether its jobs have been returned; deadline is then when to forget it

	// postponedTo is a later time for the timer, after an outage or a failed attempt to return the jobs.
	// It is not logged: after a restart, the timer fires at deadline and works it out again.
	postponedTo int64
}

// leased reports whether a backup list has a lease that has not lapsed.
func leased(c *command.Call, backup []byte) bool {
	l, found := c.Host.Side().Get(backup).(*lease)
	return found && !l.lapsed
}

// takeLease starts a lease with the source, length and rule of terms.
func takeLease(c *command.Call, backup []byte, terms lease) {
	l := &lease{source: terms.source, length: terms.length, rule: terms.rule}
	l.deadline = c.Steady + l.length
	l.lengthLogged = c.Format >= format.V2
	c.Host.Side().Put(backup, l)
}

// reviveLease is called after a move into a list, and takes that list's lease again if it has lapsed. A worker
// that has not noticed the lapse goes on taking jobs, and without a lease nothing would return those.
func reviveLease(c *command.Call, backup, source []byte) {
	l, found := c.Host.Side().Get(backup).(*lease)
	if found && l.lapsed && bytes.Equal(l.source, source) {
		takeLease(c, backup, *l)
	}
}

func (l *lease) Kind() command.Kind { return command.KindLease }

// LeftBehind implements plain.Lossy.
func (l *lease) LeftBehind() []string {
	if l.lapsed {
		return nil
	}
	return []string{fmt.Sprintf("the lease that would return this list to %q", l.source)}
}

func (l *lease) Encoding() string { return "lease" }

func (l *lease) Size() int64 {
	return int64(unsafe.Sizeof(*l)) + int64(len(l.source)+len(l.rule.counts)+len(l.rule.deadLetter))
}

func (l *lease) Clone() command.Value {
	clone := *l
	return &clone
}

func (l *lease) Save(w *effect.Writer) {
	w.Op(opLease).Bytes(l.source).Int(l.deadline)
	if l.lengthLogged {
		w.Op(opLeaseLength).Int(l.length)
	}
	if l.lapsed {
		w.Op(opLeaseLapsed)
	}
	if l.rule.counts != nil {
		w.Op(opLeaseRule).Bytes(l.rule.counts).Int(l.rule.limit).Bytes(l.rule.deadLetter)
	}
}

func (l *lease) Apply(op effect.Op, r *effect.Reader, _ *settings.Values) error {
	switch op {
	case opLease:
		l.source = append([]byte(nil), r.Bytes()...)
		l.deadline = r.Int()
		l.length = assumedLength
	case opLeaseLength:
		l.length = r.Int()
		l.lengthLogged = true
		if l.length <= 0 {
			return effect.ErrMalformed
		}
	case opLeaseLapsed:
		l.lapsed = true
	case opLeaseRule:
		l.rule = lapseRule{append([]byte{}, r.Bytes()...), r.Int(), bytes.Clone(r.Bytes())}
		if l.rule.limit < 0 || !l.rule.apartFrom(l.source) {
			return effect.ErrMalformed
		}
	default:
		return effect.ErrMalformed
	}
	return r.Err()
}

// ShiftTimes implements command.Clocked.
func (l *lease) ShiftTimes(by, _ int64) {
	l.deadline = clock.Shift(l.deadline, by)
	l.postponedTo = 0
}

func (l *lease) DueAt() int64 { return max(l.deadline, l.postponedTo) }

// Fire returns the jobs, or forgets a lease that lapsed a day ago.
// It keeps trying while one of the lease's keys holds another type. The elements stay in the backup list meanwhile.
func (l *lease) Fire(c *command.Call, backup []byte) {
	const retryMillis = 1000
	if l.lapsed {
		c.Host.Side().Delete(backup)
		return
	}
	if deadline := c.Host.Deadline(l.deadline-l.length, l.length); deadline > c.Steady {
		l.postponedTo = deadline
		return
	}
	if err := l.lapse(c, backup); err != nil {
		l.postponedTo = c.Steady + retryMillis
		return
	}
	if c.Format >= format.V2 {
		lapsed := &lease{source: l.source, deadline: c.Steady + lapsedMillis, length: l.length, lengthLogged: true, rule: l.rule, lapsed: true}
		c.Host.Side().Put(backup, lapsed)
	}
}

// lapse applies the rule and returns the jobs to the source. It changes nothing if it fails.
func (l *lease) lapse(c *command.Call, backup []byte) error {
	if _, holdsJobs := c.Keys.Get(backup).(*List); holdsJobs {
		_, errSource := command.Lookup[*List](c, l.source)
		if err := cmp.Or(errSource, l.rule.check(c)); err != nil {
			return err
		}
		l.rule.apply(c, backup)
	}
	return endLease(c, backup, l.source)
}

// Destinations implements command.Forwarder. The source comes first.
func (l *lease) Destinations() [][]byte { return append([][]byte{l.source}, l.rule.keys()...) }

// RestartOverdue implements command.Awaiting.
func (l *lease) RestartOverdue(now int64, _ format.Version) {
	if !l.lapsed && l.deadline <= now {
		l.deadline = clock.Shift(now, l.length)
	}
}
