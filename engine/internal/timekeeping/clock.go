// Package timekeeping gives an engine its three times: the wall clock, the process's monotonic clock, and the steady clock.
//
// Durations that are stored, such as ACKWAIT, run on the steady clock. It is the wall clock plus an offset that
// cancels the wall clock's steps, and the log carries it over restarts and failovers.
package timekeeping

import (
	"log/slog"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/role"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	// readingLasts is how long one reading of the wall clock may serve a run of commands.
	readingLasts = 100 * time.Microsecond
	// servedMillis is the least run of service that is sure to count against a deadline. That much of a stall
	// counts too, so that a broker which is always late still redelivers.
	servedMillis = 50
)

// Clock holds the latest readings, so that a command sees one instant. It sets the keyspace's Now and Steady.
type Clock struct {
	source     clock.Clock
	space      *keyspace.Keyspace
	role       *role.State
	logger     *slog.Logger
	stallAfter time.Duration

	elapsed  time.Duration // the latest reading of the monotonic clock
	wallRead time.Duration // what that clock showed when the wall clock was last read
	primary  primaryTime
}

// primaryTime is what an engine keeps while it writes: its steady clock, and its account of outages.
//
// An outage is a time in which consumers could not have acknowledged: the broker was down, stalled, or refusing writes.
// It does not count against their deadlines. Each reading of the clock accounts for the time since the one before.
type primaryTime struct {
	steady  clock.Steady
	started bool

	outages     clock.Outages
	accountedTo int64 // on the steady clock: outages holds all that came before this
	down        bool  // whether writes were refused at that time
	// expectedBy is the latest that the next reading may come. A later one means a stall:
	// the process was stopped, or one command or one sync kept all others waiting.
	expectedBy time.Duration
	// deferredTo is the latest deadline that has been put off because of an outage.
	deferredTo int64
}

// New returns a clock that has been read. stallAfter is how late a reading may come before the delay counts as an outage.
func New(source clock.Clock, space *keyspace.Keyspace, r *role.State, stallAfter time.Duration, logger *slog.Logger) *Clock {
	c := &Clock{source: source, space: space, role: r, stallAfter: stallAfter, logger: logger}
	c.Read(false)
	return c
}

// Elapsed returns the latest reading of the monotonic clock.
func (c *Clock) Elapsed() time.Duration { return c.elapsed }

// ReadElapsed reads the monotonic clock alone, and returns the reading.
func (c *Clock) ReadElapsed() time.Duration {
	c.elapsed = c.source.Elapsed()
	return c.elapsed
}

// UnixMilli reads the wall clock without changing the time that commands see.
func (c *Clock) UnixMilli() int64 { return c.source.UnixMilli() }

// Fresh reports whether the wall clock was read so shortly before the monotonic one that it need not be read again.
func (c *Clock) Fresh() bool { return c.elapsed-c.wallRead < readingLasts }

// Read reads all three clocks. takesWrites is whether a consumer could acknowledge now.
func (c *Clock) Read(takesWrites bool) {
	p := &c.primary
	c.wallRead = c.ReadElapsed()
	c.space.Now = c.source.UnixMilli()
	if c.role.Current().Follows() {
		p.started = false
		c.space.Steady = c.space.Now + c.space.Stamp.Offset
		return
	}
	if !p.started {
		c.start()
	}
	c.readSteady()
	c.accountForService(takesWrites)
	if c.elapsed > p.expectedBy {
		c.addOutage(p.accountedTo + servedMillis)
	}
	p.accountedTo = c.space.Steady
	c.expectReading(0)
}

// start follows a start or a promotion. Nobody is known to have served since the log's last stamp, so that time is an outage.
func (c *Clock) start() {
	steady := c.primary.steady
	steady.Start(c.space.Stamp, c.space.Now, c.elapsed)
	c.primary = primaryTime{
		steady: steady, started: true, expectedBy: clock.Forever,
		outages: slices.Clone(c.space.Outages), accountedTo: c.space.Stamp.Steady, down: true,
	}
	c.space.WallSetBack() // This node's wall clock may be behind the last primary's.
}

func (c *Clock) readSteady() {
	step := time.Duration(c.primary.steady.Adjust(c.source, c.space.Now, c.elapsed)) * time.Millisecond
	c.space.Steady = c.space.Now + c.primary.steady.Offset()
	if step < 0 {
		c.space.WallSetBack()
	}
	if step.Abs() >= time.Second {
		c.logger.Info("the wall clock has stepped; durations are not affected", "by", step)
	}
}

// WillSleep says that the loop may now sleep for that long, which is then no stall.
func (c *Clock) WillSleep(sleep time.Duration, takesWrites bool) {
	if !c.primary.started {
		return
	}
	c.accountForService(takesWrites) // If an outage has ended since the last reading, the sleep is no part of it.
	c.expectReading(sleep)
}

// expectReading sets expectedBy. Its sums stop at clock.Forever, where they would overflow.
func (c *Clock) expectReading(sleep time.Duration) {
	allowed := sleep + min(c.stallAfter, clock.Forever-sleep)
	c.primary.expectedBy = c.wallRead + min(allowed, clock.Forever-c.wallRead)
}

// accountForService counts the time since the last reading as an outage if writes were refused at either end of it.
func (c *Clock) accountForService(takesWrites bool) {
	p := &c.primary
	if !takesWrites || p.down {
		c.addOutage(p.accountedTo)
	}
	p.down = !takesWrites
}

// addOutage notes one that lasts until now. Without timers there is no deadline for it to put off.
func (c *Clock) addOutage(from int64) {
	if from < c.space.Steady && c.space.NextTimer() != keyspace.Never {
		c.primary.outages = c.primary.outages.Add(clock.Outage{From: from, To: c.space.Steady})
	}
}

// Deadline is that of command.Host: since plus wait, put off by the outages in between.
func (c *Clock) Deadline(since, wait int64) int64 {
	p, now := &c.primary, c.space.Steady
	if since+wait > now {
		return since + wait
	}
	deadline := p.outages.Deadline(since, wait)
	if deadline <= now {
		return deadline
	}
	if p.down { // The deadline recedes as fast as time passes, so it is no use asking again at once.
		deadline = max(deadline, now+servedMillis)
	}
	p.deferredTo = max(p.deferredTo, deadline)
	return deadline
}

// Forget drops what is known of the steady clock. It is for data that is loaded again, and may be of another history.
func (c *Clock) Forget() { c.primary = primaryTime{} }
