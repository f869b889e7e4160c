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
	q.sort(batch)
	for i, d := range batch {
		if d.plan != want[i] {
			t.Fatalf("delivery %d has plan %d, not %d", i, d.plan, want[i])
		}
	}
	q.release(slices.DeleteFunc(slices.Clone(batch), func(d *Delivery) bool { return d.plan == runNow || d.plan == runApart }))
	return batch
}

func TestASuspectRunsAloneAndHoldsOthersBackForABoundedTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, start := new(Quarantine), time.Now()
		running := sorted(t, q, withTimeouts(0), runNow)
		suspect := sorted(t, q, withTimeouts(0, 2, 1), giveBack, runApart, giveBack)[1]
		time.AfterFunc(time.Second, func() { q.release(running) })
		q.awaitSolitude(t.Context(), suspect)
		if waited := time.Since(start); waited < time.Second || !suspect.Alone() {
			t.Errorf("it started after %v, and is alone: %v", waited, suspect.Alone())
		}

		q.awaitEnd(t.Context())
		if waited := time.Since(start); waited != quietTime || suspect.Alone() {
			t.Errorf("the others waited for %v", waited)
		}
		sorted(t, q, withTimeouts(0, 2), runNow, giveBackForLater)
		q.release([]*Delivery{suspect})

		next := sorted(t, q, withTimeouts(2), runApart)[0]
		q.awaitSolitude(t.Context(), next)
		if next.Alone() {
			t.Error("a suspect is taken to be alone beside a job that never ends")
		}
	})
}

func TestLongJobsDoNotRunOneAtATimeAfterOneCrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := new(Quarantine)
		sorted(t, q, withTimeouts(1, 1, 1), runApart, giveBack, giveBack)
		q.awaitEnd(t.Context())
		sorted(t, q, withTimeouts(1, 1), runNow, runNow)
		time.Sleep(2 * quietTime)
		sorted(t, q, withTimeouts(1, 1), runApart, giveBack)
	})
}
