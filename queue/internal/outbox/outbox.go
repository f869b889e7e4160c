// Package outbox makes writes exactly once, through lost replies and failovers. Concurrent writes share round trips.
package outbox

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// A flight is one pipeline, with its retries. While flights are out, writes gather for the next.
const (
	maxFlights   = 2
	flightWrites = 1000
)

// ErrUnknownOutcome marks the error of a write that may have been made.
var ErrUnknownOutcome = errors.New("the outcome is unknown")

var errNotSent = errors.New("not sent, because an earlier write failed")

// Outbox has goroutines only while it has writes.
type Outbox struct {
	link     *link.Link
	prefix   string    // of the keys of receipts
	answered sync.Pool // of requests that no flight has any more

	mu      sync.Mutex
	waiting []*request
	flights int
	spare   []*identity
	trouble error // what the latest attempt failed with, if it is being retried
}

// request is a caller's writes, or as many of them as fit in a flight.
type request struct {
	writes    []Write
	bytes     int
	abandoned <-chan struct{}
	results   []*redis.Cmd // the caller's to read once done has been signalled
	done      chan struct{}
}

// New returns an outbox whose own keys begin with prefix.
func New(l *link.Link, prefix string) *Outbox { return &Outbox{link: l, prefix: prefix} }

// Send makes writes in order, and returns a result for each. A write can be sent only once.
func (o *Outbox) Send(ctx context.Context, writes ...Write) (results []*redis.Cmd) {
	for len(writes) > 0 {
		answered := o.await(ctx, o.newRequest(ctx, writes))
		if len(answered) == len(writes) && results == nil {
			return answered
		}
		results, writes = append(results, answered...), writes[len(answered):]
		if link.Failure(answered) != nil {
			return append(results, link.Failed(len(writes), errNotSent)...)
		}
	}
	return results
}

func (o *Outbox) newRequest(ctx context.Context, writes []Write) *request {
	r, ok := o.answered.Get().(*request)
	if !ok {
		r = &request{done: make(chan struct{}, 1)}
	}
	r.abandoned = ctx.Done()
	flightBytes := o.flightBytes()
	for n := 0; n < min(len(writes), flightWrites) && r.bytes < flightBytes; n++ {
		r.writes, r.bytes = writes[:n+1], r.bytes+writes[n].bytes()
	}
	return r
}

func (o *Outbox) await(ctx context.Context, r *request) []*redis.Cmd {
	if ctx.Err() != nil {
		return link.Failed(len(r.writes), ctx.Err())
	}
	o.mu.Lock()
	if o.waiting = append(o.waiting, r); o.flights < maxFlights {
		o.flights++
		go o.drain()
	}
	o.mu.Unlock()

	select {
	case <-r.done:
		results := r.results
		*r = request{done: r.done}
		o.answered.Put(r)
		return results
	case <-ctx.Done():
		return link.Failed(len(r.writes), o.withdraw(ctx, r))
	}
}

// Interrupted returns the error of a context that has ended, with the failure that is being retried, if any.
func (o *Outbox) Interrupted(ctx context.Context) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return link.Interrupted(ctx, o.trouble)
}

func (o *Outbox) withdraw(ctx context.Context, r *request) error {
	err := o.Interrupted(ctx)
	o.mu.Lock()
	defer o.mu.Unlock()
	if i := slices.Index(o.waiting, r); i >= 0 {
		o.waiting = slices.Delete(o.waiting, i, i+1)
		return err
	}
	return doubtError{err}
}

func (o *Outbox) drain() {
	for requests, id := o.board(nil); len(requests) > 0; requests, id = o.board(id) {
		// A copy of an unanswered attempt may yet arrive. Nothing must displace the broker's memory of it.
		if uncertain := o.fly(requests, id); uncertain {
			id = nil
		}
		runtime.Gosched() // those just answered may have more, and make the next flight larger
	}
}

// board takes back an identity, and returns the next flight. If there is none, the caller must end.
func (o *Outbox) board(used *identity) (requests []*request, id *identity) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if used != nil {
		o.spare = append(o.spare, used)
	}
	writes, bytes, n, flightBytes := 0, 0, 0, o.flightBytes()
	for _, r := range o.waiting {
		if writes += len(r.writes); writes > flightWrites || bytes >= flightBytes {
			break
		}
		n, bytes = n+1, bytes+r.bytes
	}
	requests = slices.Clone(o.waiting[:n])
	o.waiting = slices.Delete(o.waiting, 0, n)
	switch last := len(o.spare) - 1; {
	case len(requests) == 0:
		o.flights--
	case last < 0:
		id = newIdentity(o.prefix)
	default:
		id, o.spare = o.spare[last], o.spare[:last]
	}
	return requests, id
}

// flightBytes is the size at which a flight takes no more. The flights that are out at once share the network.
func (o *Outbox) flightBytes() int { return o.link.Upstream().Bytes() / maxFlights }

// doubtError is the failure of a write that may have been made.
type doubtError struct{ cause error }

func (e doubtError) Error() string { return fmt.Sprintf("%v: %v", ErrUnknownOutcome, e.cause) }

func (e doubtError) Unwrap() []error { return []error{ErrUnknownOutcome, e.cause} }

// WithoutDoubt takes ErrUnknownOutcome off the error of a write whose outcome does not matter.
func WithoutDoubt(err error) error {
	if doubt, ok := errors.AsType[doubtError](err); ok {
		return doubt.cause
	}
	return err
}
