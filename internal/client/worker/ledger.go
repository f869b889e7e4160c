package worker

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	// maxUnsettled stops a worker from taking jobs when it cannot report on them.
	maxUnsettled    = 4096
	renewalsPerHold = 3
	// For renewals, a hold is treated as lying between these. That
	// also bounds how long a handler goes on unaware that its job has been taken away.
	shortestHold = 10 * time.Millisecond
	longestHold  = 15 * time.Second
	// firstHold is assumed until a message has come, in case that one is slow to arrive.
	firstHold = time.Second
)

// ledger is the deliveries that a worker has, from fetch to settlement. Its lock guards their unexported fields.
type ledger struct {
	roomy      chan struct{} // there may be room for more
	settleable chan struct{} // finished may have grown
	// These tick in time for the shortest hold: to renew it, and to see whether it has ended.
	renewals, inspections *time.Ticker

	mu       sync.Mutex
	held     map[Address]*Delivery  // those not known to be lost
	running  map[*Delivery]struct{} // lost ones too
	finished []*Delivery
	pace     time.Duration // the hold for which the tickers are set
	// While a read's handlers are being started, the next read and report wait, so that quick handlers make both large.
	starting bool
}

func newLedger() *ledger {
	l := &ledger{roomy: make(chan struct{}, 1), settleable: make(chan struct{}, 1), held: map[Address]*Delivery{}, running: map[*Delivery]struct{}{}}
	l.renewals, l.inspections = time.NewTicker(firstHold), time.NewTicker(firstHold)
	l.setPace(firstHold)
	return l
}

func (l *ledger) setPace(hold time.Duration) {
	hold = min(max(hold, shortestHold), longestHold)
	if hold != l.pace {
		l.pace = hold
		l.renewals.Reset(hold / renewalsPerHold)
		l.inspections.Reset(hold / 10)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// awaitRoom returns how many handlers could start, or 0 once ctx has ended.
func (l *ledger) awaitRoom(ctx context.Context, concurrency int) int {
	for ctx.Err() == nil {
		l.mu.Lock()
		room := min(concurrency-len(l.running), maxUnsettled-len(l.finished))
		starting := l.starting
		l.mu.Unlock()
		if room > 0 && !starting {
			return room
		}
		select {
		case <-l.roomy:
		case <-ctx.Done():
		}
	}
	return 0
}

func (l *ledger) admit(deliveries []*Delivery) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, d := range deliveries {
		if earlier := l.held[d.Address]; earlier != nil {
			l.lose(earlier)
		}
		l.held[d.Address], d.ledger = d, l
		l.running[d] = struct{}{}
		l.setPace(min(l.pace, d.hold))
	}
	l.starting = len(deliveries) > 0
}

// started is told that all who were admitted have a goroutine.
func (l *ledger) started() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.starting = false
	l.announce()
}

func (l *ledger) finish(d *Delivery, outcome Outcome) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if d.finished { // It has been abandoned.
		return
	}
	l.record(d, outcome)
	if !l.starting {
		l.announce()
	}
}

func (l *ledger) record(d *Delivery, outcome Outcome) {
	d.Outcome, d.finished = outcome, true
	delete(l.running, d)
	l.finished = append(l.finished, d)
}

// abandon has the jobs of the handlers that are still running given back, and returns how many there are.
func (l *ledger) abandon() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := len(l.running)
	for d := range l.running {
		l.record(d, Outcome{Verdict: Return})
	}
	return n
}

func (l *ledger) unsettled() []*Delivery {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.finished
}

func (l *ledger) announce() {
	if len(l.finished) > 0 {
		signal(l.settleable)
	}
	signal(l.roomy)
}

// settle passes on the outcomes so far, and unless report fails forgets and returns them.
// A success counts even after the message was lost; any other outcome is then no longer ours to report.
func (l *ledger) settle(report func([]*Delivery) error) ([]*Delivery, error) {
	l.mu.Lock()
	settled := slices.Clone(l.finished)
	for _, d := range settled {
		d.TooLate = d.lost && d.Verdict != Done
	}
	batch := slices.DeleteFunc(slices.Clone(settled), func(d *Delivery) bool { return d.TooLate })
	l.mu.Unlock()
	if len(batch) > 0 {
		if err := report(batch); err != nil {
			return nil, err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, d := range settled {
		l.forget(d)
	}
	l.finished = slices.Delete(l.finished, 0, len(settled))
	signal(l.roomy)
	return settled, nil
}

// list returns the held deliveries that match. match runs under the lock.
func (l *ledger) list(match func(*Delivery) bool) (matching []*Delivery) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, d := range l.held {
		if match(d) {
			matching = append(matching, d)
		}
	}
	return matching
}

// extended takes the holds that the broker has granted to a request made at asked.
func (l *ledger) extended(running []*Delivery, asked time.Time, holds []time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, d := range running {
		if holds[i] == 0 {
			l.lose(d)
			continue
		}
		d.hold, d.deadline = holds[i], asked.Add(holds[i])
		if d.watcher != nil && !d.lost {
			d.watcher(d.deadline)
		}
	}
	if len(l.held) == 0 {
		return
	}
	shortest := longestHold
	for _, d := range l.held {
		shortest = min(shortest, d.hold)
	}
	l.setPace(shortest)
}

// expire gives up the deliveries whose deadlines could not be extended, as the broker has by now.
func (l *ledger) expire(now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, d := range l.held {
		if !d.finished && now.After(d.deadline) {
			l.lose(d)
		}
	}
}

func (l *ledger) lose(d *Delivery) {
	d.lost = true
	d.cancel(ErrLost)
	l.forget(d)
}

func (l *ledger) forget(d *Delivery) {
	if l.held[d.Address] == d {
		delete(l.held, d.Address)
	}
}

func anyDelivery(*Delivery) bool { return true }

func unfinished(d *Delivery) bool { return !d.finished }
