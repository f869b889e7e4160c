package engine

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/storage/room"
)

// abandonedSleep is what Tick returns once a script has been given up, when all that is left to do is Close.
const abandonedSleep = time.Second

// Tick does a slice of the background work that is due: applying the log, snapshots, timeouts, timers, expiry and
// eviction. It returns how long the loop may wait before the next EndRecord and Tick, unless it is woken.
func (e *Engine) Tick() time.Duration {
	e.executor.EndRun()
	sleep := abandonedSleep
	if !e.pipeline.Abandoned() {
		sleep = e.work()
	}
	e.clock.WillSleep(sleep, e.gate.TakesWrites())
	return sleep
}

func (e *Engine) work() (sleep time.Duration) {
	e.readClock()
	behind := false
	if e.role.Current().Follows() {
		behind = e.stepFollower()
	}
	e.data.Segments.Collect() // This runs the commands whose cold blocks have been read.
	e.backups.Step()
	e.snapshots.Step()
	if e.clock.Elapsed() >= e.gate.PauseEndsAt() {
		e.endPause()
	}
	e.room.Retry(e.data.Space.OpenRecord.Len())
	e.executor.RunTimers()
	e.gate.Evict()
	e.executor.ServeWaiters()
	tierSleep, failure := e.data.Tiers.Step(e.clock.Elapsed())
	e.pipeline.Fail(failure)
	memorySleep := e.memory.ReturnUnused(e.clock.Elapsed())
	if behind || failure != nil {
		return 0
	}
	return min(tierSleep, memorySleep, e.sleep())
}

// sleep returns the time until there is work again.
func (e *Engine) sleep() time.Duration {
	if e.pipeline.Due() || e.gate.EvictionDue() || e.data.Segments.Collectable() {
		return 0
	}
	sleep := min(e.executor.TimerSleep(), e.snapshots.Sleep(), e.backups.Sleep(), e.gate.PauseEndsAt()-e.clock.Elapsed())
	if e.room.Short() {
		sleep = min(sleep, room.RetryInterval)
	}
	return max(sleep, 0)
}

func (e *Engine) stepFollower() (more bool) {
	more = e.follower.Step()
	e.executor.ServeWaiters()
	return more
}

// endPause runs the commands that a pause has put off, until one of them begins a new pause.
func (e *Engine) endPause() {
	e.gate.EndPause()
	for !e.gate.Paused() {
		s, args := e.sessions.TakePostponed()
		if s == nil {
			return
		}
		e.options.Resume(s, args)
	}
}

// FinishReads waits for the cold blocks that are being read, and runs the commands that lacked them.
// It reports whether there were any. Tick does the same without waiting.
func (e *Engine) FinishReads() (found bool) {
	for {
		arrived := e.data.Segments.AwaitRead()
		if !arrived {
			return found
		}
		e.data.Segments.Collect()
		found = true
	}
}
