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

// A batch is one pipeline, with its retries. Each sender is a goroutine that sends one batch at a time.
// While all the senders are busy, writes gather for the next batch.
const (
	maxSenders  = 2
	batchWrites = 1000
)

// ErrUnknownOutcome is wrapped by the error of a write that may have been made.
var ErrUnknownOutcome = errors.New("the outcome is unknown")

var errNotSent = errors.New("not sent, because an earlier write failed")

// Outbox has goroutines only while it has writes.
type Outbox struct {
	link     *link.Link
	prefix   string    // of the keys of receipts
	answered sync.Pool // of requests that no batch refers to any more

	mu       sync.Mutex
	waiting  []*request
	senders  int
	spare    []*identity
	retrying error // what the latest attempt failed with, if it is being retried
}

// request is a caller's writes, or as many of them as fit in a batch.
type request struct {
	writes    []Write
	bytes     int
	abandoned <-chan struct{}
	results   []*redis.Cmd // the caller's to read once done has been signalled
	done      chan struct{}
}

// New returns an outbox whose own keys begin with prefix.
func New(l *link.Link, prefix string) *Outbox { return &Outbox{link: l, prefix: prefix} }

// Send makes writes in order, and returns a result for each. Do not pass the same Write to Send twice.
func (o *Outbox) Send(ctx context.Context, writes ...Write) (results []*redis.Cmd) {
	for len(writes) > 0 {
		answered := o.await(ctx, o.newRequest(ctx, writes))
		if len(answered) == len(writes) && results == nil {
			return answered
		}
		results = append(results, answered...)
		writes = writes[len(answered):]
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
	batchBytes := o.batchBytes()
	for n := 0; n < min(len(writes), batchWrites) && r.bytes < batchBytes; n++ {
		r.writes = writes[:n+1]
		r.bytes += writes[n].bytes()
	}
	return r
}

func (o *Outbox) await(ctx context.Context, r *request) []*redis.Cmd {
	if ctx.Err() != nil {
		return link.Failed(len(r.writes), ctx.Err())
	}
	o.mu.Lock()
	o.waiting = append(o.waiting, r)
	if o.senders < maxSenders {
		o.senders++
		go o.runSender()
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
	return link.Interrupted(ctx, o.retrying)
}

// withdraw returns the error for a request whose caller has stopped waiting. Its outcome is unknown if a sender has taken it.
func (o *Outbox) withdraw(ctx context.Context, r *request) error {
	err := o.Interrupted(ctx)
	o.mu.Lock()
	defer o.mu.Unlock()
	if i := slices.Index(o.waiting, r); i >= 0 {
		o.waiting = slices.Delete(o.waiting, i, i+1)
		return err
	}
	return unknownOutcomeError{err}
}

// runSender sends batches until no request is waiting.
func (o *Outbox) runSender() {
	var used *identity
	for {
		requests, id := o.nextBatch(used)
		if len(requests) == 0 {
			return
		}
		used = id
		uncertain := o.sendBatch(requests, id)
		if uncertain { // The identity is never used again: see its invariant.
			used = nil
		}
		runtime.Gosched() // The callers that were just answered may have more to write, which makes the next batch larger.
	}
}

// nextBatch takes back the identity of the sender's last batch, if any, and returns the next batch.
// If there is none, it counts the sender as ended.
func (o *Outbox) nextBatch(used *identity) (requests []*request, id *identity) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if used != nil {
		o.spare = append(o.spare, used)
	}
	var n, writes, bytes int
	batchBytes := o.batchBytes()
	for _, r := range o.waiting {
		writes += len(r.writes)
		if writes > batchWrites || bytes >= batchBytes {
			break
		}
		n++
		bytes += r.bytes
	}
	requests = slices.Clone(o.waiting[:n])
	o.waiting = slices.Delete(o.waiting, 0, n)
	switch last := len(o.spare) - 1; {
	case len(requests) == 0:
		o.senders--
	case last < 0:
		id = newIdentity(o.prefix)
	default:
		id, o.spare = o.spare[last], o.spare[:last]
	}
	return requests, id
}

// batchBytes is the size at which a batch takes no more. The batches that are out at once share the network.
func (o *Outbox) batchBytes() int { return o.link.Upstream().Bytes() / maxSenders }

// unknownOutcomeError is the failure of a write that may have been made.
type unknownOutcomeError struct{ cause error }

func (e unknownOutcomeError) Error() string { return fmt.Sprintf("%v: %v", ErrUnknownOutcome, e.cause) }

func (e unknownOutcomeError) Unwrap() []error { return []error{ErrUnknownOutcome, e.cause} }

// StripUnknownOutcome takes ErrUnknownOutcome off the error of a write whose outcome does not matter.
func StripUnknownOutcome(err error) error {
	if unknown, ok := errors.AsType[unknownOutcomeError](err); ok {
		return unknown.cause
	}
	return err
}
