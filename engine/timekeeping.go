package engine

import (
	"slices"
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	// stampMillis is how often a record carries a reading of the steady clock. The last one tells the next
	// primary when its outage began, and followers learn the clock from them.
	stampMillis = 500
	// quietStampMillis is how often a group that has timers, but no writes, logs a stamp by itself.
	quietStampMillis = 5000
	// servedMillis is the least run of service that is sure to count against a deadline. That much of a stall
	// counts, so that a broker which is always late still redelivers.
	servedMillis = 50
)

// timekeeping is the primary's steady clock, and its account of when consumers could not reach it.
type timekeeping struct {
	steady  clock.Steady
	primary bool // whether steady has been started

	outages     clock.Outages
	accountedTo int64 // on the steady clock: outages has all that came before
	down        bool  // whether writes were refused then
	// expectedBy is the latest that the next reading of the clock may come without being a stall:
	// the process was stopped, or one command or one sync kept all others waiting.
	expectedBy time.Duration
	// deferredTo is the latest deadline that has been put off because of an outage.
	deferredTo int64
}

func (e *Engine) readClock() {
	t := &e.time
	e.elapsed = e.options.Clock.Elapsed()
	e.space.Now, e.wallRead = e.options.Clock.UnixMilli(), e.elapsed
	if e.store == nil || e.replica.following {
		t.primary = false
		e.space.Steady = e.space.Now + e.space.Stamp.Offset
		return
	}
	if !t.primary {
		e.startClock()
	}
	step := t.steady.Adjust(e.options.Clock, e.space.Now, e.elapsed)
	e.space.Steady = e.space.Now + t.steady.Offset()
	if step < 0 {
		e.space.WallSetBack()
	}
	if step <= -time.Second.Milliseconds() || step >= time.Second.Milliseconds() {
		e.options.Logger.Info("the wall clock has stepped; durations are not affected", "by", time.Duration(step)*time.Millisecond)
	}
	e.accountForService()
	if e.elapsed > t.expectedBy {
		e.addOutage(t.accountedTo + servedMillis)
	}
	t.accountedTo = e.space.Steady
	e.expectReading(0)
}

// startClock follows a start or a promotion. Nobody is known to have served since the log's last stamp.
func (e *Engine) startClock() {
	t := &e.time
	t.steady.Start(e.space.Stamp, e.space.Now, e.elapsed)
	*t = timekeeping{
		steady: t.steady, primary: true, expectedBy: clock.Forever,
		outages: slices.Clone(e.space.Outages), accountedTo: e.space.Stamp.Steady, down: true,
	}
	e.space.WallSetBack() // It may be behind the last primary's.
}

// expectReading notes for how long after the last reading of the clock the owner may sleep.
func (e *Engine) expectReading(sleep time.Duration) {
	allowed := sleep + min(e.options.StallAfter, clock.Forever-sleep)
	e.time.expectedBy = e.wallRead + min(allowed, clock.Forever-e.wallRead)
}

// accountForService counts the time since the last reading as an outage if writes were refused at either end of it.
func (e *Engine) accountForService() {
	t := &e.time
	down := !e.writable() || e.replica.refuseWrites != nil
	if down || t.down {
		e.addOutage(t.accountedTo)
	}
	t.down = down
}

// addOutage notes one that lasts until now. Without timers there is no deadline for it to put off.
func (e *Engine) addOutage(from int64) {
	if from < e.space.Steady && e.space.NextTimer() != keyspace.Never {
		e.time.outages = e.time.outages.Add(clock.Outage{From: from, To: e.space.Steady})
	}
}

// Deadline implements command.Host.
func (h host) Deadline(since, wait int64) int64 {
	t, now := &h.e.time, h.e.space.Steady
	if since+wait > now {
		return since + wait
	}
	deadline := t.outages.Deadline(since, wait)
	if deadline <= now {
		return deadline
	}
	if t.down { // The deadline recedes as fast as time passes, so it is no use asking again at once.
		deadline = max(deadline, now+servedMillis)
	}
	t.deferredTo = max(t.deferredTo, deadline)
	return deadline
}

// hearStamp lets a follower learn its primary's clock from a record that it has just applied.
func (e *Engine) hearStamp(before clock.Stamp) {
	if e.space.Stamp != before {
		e.time.steady.Hear(e.space.Stamp, e.options.Clock.Elapsed())
	}
}

func (e *Engine) mayStamp() bool {
	return e.time.primary && !e.replica.following && e.space.Format >= format.V2 && !e.busy && !e.log.held
}

func (e *Engine) offsetLogged() bool { return e.time.steady.Offset() == e.space.Stamp.Offset }

// stampRecord adds the clock to the open record, if the log's is out of date.
func (e *Engine) stampRecord() {
	if !e.mayStamp() {
		return
	}
	last := e.space.Stamp.Steady
	if e.space.Steady-last >= stampMillis || !e.offsetLogged() || last < e.time.outages.End() {
		e.logClock()
	}
}

func (e *Engine) logClock() {
	e.space.LogOutages(e.time.outages)
	e.space.LogStamp()
}

// idleStampAt returns when the clock must be logged although nothing else is, or keyspace.Never.
func (e *Engine) idleStampAt() int64 {
	t, last := &e.time, e.space.Stamp.Steady
	if !e.mayStamp() || !e.writable() {
		return keyspace.Never
	}
	if !e.offsetLogged() && !e.space.Empty() {
		return e.space.Steady
	}
	at := keyspace.Never
	// While a deadline is put off, the log needs evidence of the time that has been served, or a broker that keeps
	// restarting would put it off for ever. Stamps at doubling intervals prove half of each run, at next to no cost.
	if t.deferredTo > e.space.Steady && !t.down {
		resumed := t.outages.End()
		served := max(last-resumed, 0)
		at = resumed + served + max(served, servedMillis)
	}
	// Any member of a group may have to run the timers next, so it must be able to learn the clock while all is quiet.
	// A single writer spares its replicas this: one of them may have been promoted, and the two would diverge.
	if e.replica.quorum != nil && !e.log.low && e.space.NextTimer() != keyspace.Never {
		at = min(at, last+quietStampMillis)
	}
	return at
}
