package worker

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

// In a bubble, a delivery that is left waiting is reported as a deadlock.
func TestNoDeliveryWaitsForAnothersHandler(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rounds, size = 20, 90
		var blocked sync.WaitGroup
		var ran, started atomic.Int32
		release := make(chan struct{})
		c := newPool(func(d *Delivery) {
			ran.Add(1)
			switch d.Attempt % 3 {
			case 0:
				blocked.Done()
				<-release
			case 1:
				runtime.Goexit()
			}
		}, func() { started.Add(1) })
		for round := range rounds {
			deliveries := make([]*Delivery, size)
			for i := range deliveries {
				deliveries[i] = &Delivery{Message: Message{Attempt: round + i}}
			}
			blocked.Add(size / 3)
			c.start(deliveries)
			if round < rounds-1 { // the last are still waiting at the stop
				synctest.Wait()
			}
		}
		go func() {
			blocked.Wait()
			close(release)
		}()
		c.stop()
		if ran.Load() != rounds*size || started.Load() != rounds {
			t.Errorf("%d ran in %d rounds, not %d in %d", ran.Load(), started.Load(), rounds*size, rounds)
		}
	})
}
