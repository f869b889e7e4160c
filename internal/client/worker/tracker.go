package worker

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	// maxUnsettled stops a worker from taking jobs when it cannot report on them.
	maxUnsettled = 4096
	// renewalsPerAckWait is how often a deadline is extended within one ack wait.
	renewalsPerAckWait = 3
	// For the timing of renewals, an ack wait is treated as lying between these.
	// That also bounds how long a handler goes on unaware that its job has been taken away.
	shortestAckWait = 10 * time.Millisecond
	longestAckWait  = 15 * time.Second
	// firstAckWait is assumed until a message has come, in case that one is slow to arrive.
	firstAckWait = time.Second
)

// tracker has the deliveries that a worker has, from fetch to settlement. Its lock guards their unexported fields.
type tracker struct {
	roomFreed     chan struct{} // there may be room for more
	outcomesReady chan struct{} // finished may have grown
	// These tick in time for the shortest ack wait: to extend deadlines, and to find those that have passed.
	renewals, expiryChecks *time.Ticker

	mu       sync.Mutex
	held     map[Address]*Delivery  // those not known to be lost
	running  map[*Delivery]struct{} // lost ones too
	finished []*Delivery
	period   time.Duration // the ack wait for which the tickers are set
	// starting is true until all the deliveries of the last fetch have been taken by goroutines.
	// The next fetch and the next report wait for that, so that with quick handlers both are large batches.
	starting bool
}

func newTracker() *tracker {
	t := &tracker{roomFreed: make(chan struct{}, 1), outcomesReady: make(chan struct{}, 1), held: map[Address]*Delivery{}, running: map[*Delivery]struct{}{}}
	t.renewals, t.expiryChecks = time.NewTicker(firstAckWait), time.NewTicker(firstAckWait)
	t.setPeriod(firstAckWait)
	return t
}

func (t *tracker) setPeriod(ackWait time.Duration) {
	ackWait = min(max(ackWait, shortestAckWait), longestAckWait)
	if ackWait != t.period {
		t.period = ackWait
		t.renewals.Reset(ackWait / renewalsPerAckWait)
		t.expiryChecks.Reset(ackWait / 10)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// awaitRoom returns how many handlers could start, or 0 once ctx has ended.
func (t *tracker) awaitRoom(ctx context.Context, concurrency int) int {
	for ctx.Err() == nil {
		t.mu.Lock()
		room := min(concurrency-len(t.running), maxUnsettled-len(t.finished))
		starting := t.starting
		t.mu.Unlock()
		if room > 0 && !starting {
			return room
		}
		select {
		case <-t.roomFreed:
		case <-ctx.Done():
		}
	}
	return 0
}

func (t *tracker) add(deliveries []*Delivery) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range deliveries {
		if earlier := t.held[d.Address]; earlier != nil {
			t.lose(earlier)
		}
		d.tracker = t
		t.held[d.Address] = d
		t.running[d] = struct{}{}
		t.setPeriod(min(t.period, d.ackWait))
	}
	t.starting = len(deliveries) > 0
}

// started is called once every delivery that was added has been taken by a goroutine.
func (t *tracker) started() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.starting = false
	t.notify()
}

func (t *tracker) finish(d *Delivery, outcome Outcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if d.finished { // It has been abandoned.
		return
	}
	t.setOutcome(d, outcome)
	if !t.starting {
		t.notify()
	}
}

func (t *tracker) setOutcome(d *Delivery, outcome Outcome) {
	d.Outcome = outcome
	d.finished = true
	delete(t.running, d)
	t.finished = append(t.finished, d)
}

// abandon has the jobs of the handlers that are still running given back, and returns how many there are.
func (t *tracker) abandon() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	n := len(t.running)
	for d := range t.running {
		t.setOutcome(d, Outcome{Verdict: Return})
	}
	return n
}

func (t *tracker) unsettled() []*Delivery {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.finished
}

func (t *tracker) notify() {
	if len(t.finished) > 0 {
		signal(t.outcomesReady)
	}
	signal(t.roomFreed)
}

// settle passes on the outcomes so far, and unless report fails forgets and returns them.
// A success counts even after the message was lost; any other outcome is then no longer ours to report.
func (t *tracker) settle(report func([]*Delivery) error) ([]*Delivery, error) {
	t.mu.Lock()
	settled := slices.Clone(t.finished)
	for _, d := range settled {
		d.TooLate = d.lost && d.Verdict != Done
	}
	batch := slices.DeleteFunc(slices.Clone(settled), func(d *Delivery) bool { return d.TooLate })
	t.mu.Unlock()
	if len(batch) > 0 {
		if err := report(batch); err != nil {
			return nil, err
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range settled {
		t.forget(d)
	}
	t.finished = slices.Delete(t.finished, 0, len(settled))
	signal(t.roomFreed)
	return settled, nil
}

// list returns the held deliveries that match. match runs under the lock.
func (t *tracker) list(match func(*Delivery) bool) (matching []*Delivery) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range t.held {
		if match(d) {
			matching = append(matching, d)
		}
	}
	return matching
}

// extended takes the ack waits that the broker has granted to a request made at asked.
func (t *tracker) extended(running []*Delivery, asked time.Time, ackWaits []time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, d := range running {
		if ackWaits[i] == 0 {
			t.lose(d)
			continue
		}
		d.ackWait, d.deadline = ackWaits[i], asked.Add(ackWaits[i])
		if d.watcher != nil && !d.lost {
			d.watcher(d.deadline)
		}
	}
	if len(t.held) == 0 {
		return
	}
	shortest := longestAckWait
	for _, d := range t.held {
		shortest = min(shortest, d.ackWait)
	}
	t.setPeriod(shortest)
}

// expire gives up the deliveries whose deadlines could not be extended, as the broker has by now.
func (t *tracker) expire(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range t.held {
		if !d.finished && now.After(d.deadline) {
			t.lose(d)
		}
	}
}

func (t *tracker) lose(d *Delivery) {
	d.lost = true
	d.cancel(ErrLost)
	t.forget(d)
}

func (t *tracker) forget(d *Delivery) {
	if t.held[d.Address] == d {
		delete(t.held, d.Address)
	}
}

func anyDelivery(*Delivery) bool { return true }

func unfinished(d *Delivery) bool { return !d.finished }
