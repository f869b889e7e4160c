package engine

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const (
	// A slice of background work ends after this time or this many steps.
	sliceTime  = 500 * time.Microsecond
	sliceSteps = 1024

	expiriesPerStep = 16
	// maxSleep bounds a wait for a timer, so that a step of the wall clock, or a stall, is noticed.
	maxSleep = time.Second
	// roomInterval is how often a full disk is tried again.
	roomInterval = 100 * time.Millisecond
)

// Tick does a slice of the background work that is due: timeouts, timers, expiry, eviction and
// snapshots. It returns how long the owner may wait before the next Commit and Tick, unless it is woken.
func (e *Engine) Tick() time.Duration {
	sleep := e.tick()
	if e.time.primary {
		e.accountForService() // The sleep is no outage if this Tick has ended one.
		e.expectReading(sleep)
	}
	return sleep
}

func (e *Engine) tick() time.Duration {
	e.timed = nil
	if e.abandoned {
		return maxSleep
	}
	e.readClock()
	behind := e.replica.following && e.stepFollower()
	e.segments.Collect()
	e.stepBackups()
	e.stepSnapshot()
	if e.pause.on && !e.pause.held && e.elapsed >= e.pause.until {
		e.endPause()
	}
	if e.log.full && !e.log.held {
		_ = e.checkRoom(e.space.Log.Len() + maxRecordBytes/8) // A margin, so that the state does not flap.
	} else if e.log.low && e.checkReserve(e.space.Log.Len()+maxRecordBytes/8) == nil {
		e.log.low = false
		e.options.Logger.Info("the disk has room for producers again")
	}
	if e.waiters.NextAlarm() <= e.elapsed || e.space.NextDue() <= e.space.Steady {
		e.slice("expire-cycle", e.stepTimers)
	}
	if e.idleStampAt() <= e.space.Steady && e.keepRoom(command.Write, 0) == nil {
		e.logClock()
	}
	if e.settings.MaxMemory > 0 {
		e.freeMemory()
		e.serveWaiters()
	}
	sleep := e.stepTiers()
	if behind || e.segments.Collectable() {
		return 0
	}
	return min(sleep, e.sleep())
}

// slice repeats step while that has work, for a short time. It reports whether the work ran out.
func (e *Engine) slice(event string, step func() bool) (finished bool) {
	start := e.options.Clock.Elapsed()
	e.elapsed = start
	for steps := 0; !finished && steps < sliceSteps && e.elapsed-start < sliceTime; steps++ {
		finished = !step()
		e.elapsed = e.options.Clock.Elapsed()
	}
	e.stats.Event(event, e.space.Now, e.elapsed-start)
	return finished
}

func (e *Engine) stepTimers() (worked bool) {
	if e.timersMayRun() && e.space.NextDue() <= e.space.Steady && e.keepRoom(command.Write, 0) == nil {
		worked = e.space.ExpireSome(expiriesPerStep)
		worked = e.space.FireNext(e.fire) || worked
		e.serveWaiters()
	}
	if e.waiters.Ring(e.elapsed, e.writable()) {
		worked = true
		e.serveWaiters()
	}
	return worked
}

func (e *Engine) fire(db int, key []byte, v command.Timed) {
	e.timers.DB = db
	e.timers.Out.Truncate(0)
	c := e.enter(&e.timers, &e.timers.Out)
	c.Spec, e.space.NoTouch = nil, true
	e.beginAttempt(&e.timers)
	if e.handleTimer(v, c, key) != nil {
		e.fetch(&e.timers, func() {})
	}
	e.endAttempt(&e.timers)
	e.depth--
}

func (e *Engine) handleTimer(v command.Timed, c *command.Call, key []byte) (err error) {
	defer e.catch(&err)
	v.Fire(c, key)
	return nil
}

// timersMayRun is false while one of them waits for cold entries, so that they keep their order.
func (e *Engine) timersMayRun() bool { return e.writable() && !e.timers.claim.Pending() }

// sleep returns the time until there is work again.
func (e *Engine) sleep() time.Duration {
	if e.space.Log.Len() > 0 && !e.log.held && !e.gathering() || e.snapshotRunnable() || e.writable() && e.overMemory() && e.space.MayEvict() {
		return 0
	}
	wait := min(e.waiters.NextAlarm()-e.elapsed, e.snapshotSleep(), e.backupSleep())
	if due := min(e.space.NextDue(), e.idleStampAt()); due != keyspace.Never && e.timersMayRun() {
		wait = min(wait, time.Duration(min(max(due-e.space.Steady, 0), maxSleep.Milliseconds()))*time.Millisecond)
	}
	if e.pause.on && !e.pause.held {
		wait = min(wait, e.pause.until-e.elapsed)
	}
	if e.log.full || e.log.low || e.log.held {
		wait = min(wait, roomInterval)
	}
	return max(wait, 0)
}
