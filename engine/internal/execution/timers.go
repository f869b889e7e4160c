package execution

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

const (
	expiriesPerStep = 16
	// maxTimerSleep bounds a wait for a timer, so that a step of the wall clock, or a stall, is noticed.
	maxTimerSleep = time.Second
)

// RunTimers does one slice of what is due: expiry, the values' timers, and the timeouts and retries of blocked commands.
// Then it stamps the clock into the log, if that cannot wait for the next write.
func (x *Executor) RunTimers() {
	p := &x.parts
	if p.Sessions.Waiters.NextAlarm() <= p.Clock.Elapsed() || p.Space.NextDue() <= p.Space.Steady {
		took := p.Clock.Slice(x.stepTimers)
		p.Stats.Event("expire-cycle", p.Space.Now, took)
	}
	if p.Clock.IdleStampAt(p.Room.Low()) > p.Space.Steady {
		return
	}
	if err := x.admitTimer(); err == nil {
		p.Clock.Stamp()
	}
}

// TimerSleep returns how long it is until RunTimers has work.
func (x *Executor) TimerSleep() time.Duration {
	p := &x.parts
	untilAlarm := p.Sessions.Waiters.NextAlarm() - p.Clock.Elapsed()
	untilTimer := clock.Forever
	due := min(p.Space.NextDue(), p.Clock.IdleStampAt(p.Room.Low()))
	if due != keyspace.Never && p.Gate.MayWriteInBackground() && !x.timerWaitsForBlocks() {
		millis := min(max(due-p.Space.Steady, 0), maxTimerSleep.Milliseconds())
		untilTimer = time.Duration(millis) * time.Millisecond
	}
	return min(untilAlarm, untilTimer)
}

// admitTimer declares no cost, since what a timer will log is not known beforehand. So it passes whenever a small write would.
func (x *Executor) admitTimer() error {
	_, err := x.parts.Gate.Admit(&gate.Work{Origin: gate.Timer, Flags: command.Write})
	return err
}

// timerWaitsForBlocks reports whether a timer has been unwound. No other runs meanwhile, so that they keep their order.
func (x *Executor) timerWaitsForBlocks() bool { return x.internal.Pinned.Pending() }

func (x *Executor) stepTimers() (more bool) {
	p := &x.parts
	fired := x.fireDue()
	alarmed := p.Sessions.Waiters.FireAlarm(p.Clock.Elapsed(), p.Gate.MayWriteInBackground())
	if alarmed {
		x.ServeWaiters()
	}
	return fired || alarmed
}

// fireDue expires a few keys and fires one value's timer. It reports whether there was any.
func (x *Executor) fireDue() bool {
	space := x.parts.Space
	if space.NextDue() > space.Steady || x.timerWaitsForBlocks() {
		return false
	}
	if err := x.admitTimer(); err != nil {
		return false
	}
	expired := space.ExpireSome(expiriesPerStep)
	fired := space.FireNext(x.fire)
	x.ServeWaiters()
	return expired || fired
}

func (x *Executor) fire(db int, key []byte, v command.Timed) {
	p, s := &x.parts, &x.internal
	s.DB = db
	s.Out.Truncate(0)
	c := x.stack.push(s, &s.Out)
	c.Spec = nil
	p.Space.NoTouch = true
	p.Attempts.Begin(s.Pinned)
	err := x.handle(c, func(c *command.Call) error {
		v.Fire(c, key)
		return nil
	})
	if err != nil {
		x.fetch(s, func() {}) // The timer is still due, so a later slice fires it again.
	}
	s.Pinned = p.Attempts.End(s.Pinned)
	x.stack.pop()
}
