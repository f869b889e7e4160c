package worker

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func withTimeouts(counts ...int) (batch []*Delivery) {
	for _, n := range counts {
		batch = append(batch, &Delivery{Message: Message{Timeouts: n}})
	}
	return batch
}

// sorted has a quarantine plan a batch, and settles at once what is to be given back.
func sorted(t *testing.T, q *Quarantine, batch []*Delivery, want ...plan) []*Delivery {
	t.Helper()
	q.assignPlans(batch, 10)
	for i, d := range batch {
		if d.plan != want[i] {
			t.Fatalf("delivery %d has plan %d, not %d", i, d.plan, want[i])
		}
	}
	q.release(slices.DeleteFunc(slices.Clone(batch), func(d *Delivery) bool { return d.plan == runNow || d.plan == runAlone }))
	return batch
}

func TestASuspectRunsAloneAndHoldsOthersBackForABoundedTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, start := new(Quarantine), time.Now()
		running := sorted(t, q, withTimeouts(0), runNow)
		suspect := sorted(t, q, withTimeouts(0, 2, 1), giveBack, runAlone, giveBack)[1]
		time.AfterFunc(time.Second, func() { q.release(running) })
		q.awaitAlone(t.Context(), suspect)
		if waited := time.Since(start); waited < time.Second || !suspect.Alone() {
			t.Errorf("it started after %v, and is alone: %v", waited, suspect.Alone())
		}

		q.awaitResume(t.Context())
		if waited := time.Since(start); waited != QuietTime || suspect.Alone() {
			t.Errorf("the others waited for %v", waited)
		}
		sorted(t, q, withTimeouts(0, 2), runNow, giveBackForLater)
		q.release([]*Delivery{suspect})

		next := sorted(t, q, withTimeouts(2), runAlone)[0]
		q.awaitAlone(t.Context(), next)
		if next.Alone() {
			t.Error("a suspect is taken to be alone beside a job that never ends")
		}
	})
}

func TestLongJobsDoNotRunOneAtATimeAfterOneCrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := new(Quarantine)
		sorted(t, q, withTimeouts(1, 1, 1), runAlone, giveBack, giveBack)
		q.awaitResume(t.Context())
		sorted(t, q, withTimeouts(1, 1), runNow, runNow)
		time.Sleep(2 * QuietTime)
		sorted(t, q, withTimeouts(1, 1), runAlone, giveBack)
	})
}

func TestManySuspectsRunInBatchesThatNarrow(t *testing.T) {
	const concurrency = 1000
	for timeouts, want := range map[int]int{2: 125, 3: 15, 4: 1, 9: 1} {
		q, batch := new(Quarantine), withTimeouts(slices.Repeat([]int{timeouts}, concurrency)...)
		for range 2 { // The room comes back.
			q.assignPlans(batch, concurrency)
			if running := slices.DeleteFunc(slices.Clone(batch), func(d *Delivery) bool { return d.plan >= giveBack }); len(running) != want {
				t.Errorf("after %d timeouts %d run at once, not %d", timeouts, len(running), want)
			}
			q.release(batch)
		}
	}
}
