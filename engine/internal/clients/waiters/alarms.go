package waiters

import (
	"time"

	"github.com/millrace-mq/millrace/internal/system/clock"
)

// retryLater is how long a retry is put off when it may not run.
const retryLater = 10 * time.Millisecond

// NextAlarm returns when FireAlarm will next have work, or clock.Forever.
func (r *Registry) NextAlarm() time.Duration {
	if len(r.alarms) == 0 {
		return clock.Forever
	}
	return r.alarms[0].alarm
}

// FireAlarm times out or retries the waiter whose time came first, and reports whether there was one.
// Unless mayRetry is set, a retry is put off by retryLater.
func (r *Registry) FireAlarm(now time.Duration, mayRetry bool) bool {
	if r.NextAlarm() > now {
		return false
	}
	switch w := r.alarms[0]; {
	case w.alarm == w.deadline:
		r.Remove(w)
		w.TimeOut()
	case mayRetry:
		w.Retry()
	default:
		r.Renew(w, now+retryLater)
	}
	return true
}

// alarms is a container/heap of the waiters that have a timeout or a time to retry, the soonest first.
type alarms []*Waiter

func (a alarms) Len() int           { return len(a) }
func (a alarms) Less(i, j int) bool { return a[i].alarm < a[j].alarm }

func (a alarms) Swap(i, j int) {
	a[i], a[j] = a[j], a[i]
	a[i].alarmPosition, a[j].alarmPosition = i+1, j+1
}

func (a *alarms) Push(item any) {
	w := item.(*Waiter)
	*a = append(*a, w)
	w.alarmPosition = len(*a)
}

func (a *alarms) Pop() any {
	last := len(*a) - 1
	w := (*a)[last]
	(*a)[last] = nil
	*a = (*a)[:last]
	w.alarmPosition = 0
	return w
}
