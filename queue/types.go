package queue

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/client/worker"
	"github.com/millrace-mq/millrace/queue/internal/jobtype"
)

const (
	// peerGrace is how long a new worker waits for those that were started with it to appear in the group.
	peerGrace = time.Second
	// peerReturn is how long it waits for the return of a worker that it has seen, or that an outage may have cut off.
	peerReturn = 15 * time.Second
	// peerPoll is how long a list of the group's other workers is cached.
	peerPoll = 250 * time.Millisecond
	// A job that is left for another worker comes back after passDelay, and passPause after the one that was left before it.
	// So a backlog that this worker keeps meeting costs the broker little.
	passDelay = 100 * time.Millisecond
	passPause = time.Millisecond
)

// WithType names the payload type of a [Queue] or [Topic]. A worker that has such a name never runs a job that has another.
//
// Without it a type is known by its name in Go and by its fields. It may then be renamed, or gain fields, but two types
// with the same fields are told apart only while each has a worker. Adding the option in a rolling deploy is safe.
func WithType(name string) Option { return func(e *endpoint) { e.typeName = name } }

// typeFilter keeps a worker from running the jobs of another type.
type typeFilter struct {
	own   jobtype.Type
	label string
	// liveLabels returns those of the group's other workers.
	liveLabels func(context.Context) ([]string, error)
	// expectPeersUntil, in Unix nanoseconds, is when a worker that has not appeared is taken not to exist.
	expectPeersUntil atomic.Int64

	mu       sync.Mutex
	lastSeen map[string]time.Time // by label
	askedAt  time.Time
	lastPass time.Time // when the job that was last left for another comes back
}

func newTypeFilter(own jobtype.Type, liveLabels func(context.Context) ([]string, error)) *typeFilter {
	f := &typeFilter{own: own, label: own.Label(), liveLabels: liveLabels, lastSeen: map[string]time.Time{}}
	f.expectPeersUntil.Store(time.Now().Add(peerGrace).UnixNano())
	return f
}

// noteReconnect is called when the worker has reached the broker again. The others may be slower.
func (f *typeFilter) noteReconnect() { f.expectPeersUntil.Store(time.Now().Add(peerReturn).UnixNano()) }

// divert returns the outcome of a job that is not this worker's to run.
func (f *typeFilter) divert(ctx context.Context, label string) (outcome worker.Outcome, diverted bool) {
	if label == f.label {
		return outcome, false
	}
	job := jobtype.Parse(label)
	match := f.own.Compare(job)
	if match == jobtype.Same {
		return outcome, false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	hasWorker := f.mayHaveWorker(ctx, job)
	switch {
	case hasWorker:
		delay := max(passDelay, time.Until(f.lastPass)+passPause)
		f.lastPass = time.Now().Add(delay)
		return worker.Outcome{Verdict: worker.Return, Delay: delay}, true
	case match == jobtype.Alike:
		return outcome, false
	}
	reason := fmt.Sprintf("%v, and no worker for it is running; if they are one type, make this worker's queue WithType(%q)", otherType(job, f.own), job.Name)
	return worker.Outcome{Verdict: worker.Failed, Reason: reason}, true
}

func (f *typeFilter) mayHaveWorker(ctx context.Context, job jobtype.Type) bool {
	if time.Since(f.askedAt) > peerPoll {
		labels, err := f.liveLabels(ctx)
		if err != nil {
			return true
		}
		f.askedAt = time.Now()
		maps.DeleteFunc(f.lastSeen, func(_ string, seen time.Time) bool { return time.Since(seen) > peerReturn })
		for _, label := range labels {
			f.lastSeen[label] = f.askedAt
		}
	}
	for label := range f.lastSeen {
		if peer := jobtype.Parse(label); peer.Name != "" && peer.Compare(job) == jobtype.Same {
			return true
		}
	}
	return time.Now().UnixNano() < f.expectPeersUntil.Load()
}

func otherType(job, own jobtype.Type) error {
	return fmt.Errorf("the job is of type %q, not %q", job.Name, own.Name)
}

// checkFields refuses a JSON payload that has left its struct empty because it is of another type.
func checkFields[T any](codec Codec, data string, payload *T) error {
	if _, isJSON := codec.(jsonCodec); !isJSON {
		return nil
	}
	value := reflect.Indirect(reflect.ValueOf(payload).Elem())
	if value.Kind() != reflect.Struct || !value.IsZero() {
		return nil
	}
	if foreign := jobtype.ForeignFields(value.Type(), []byte(data)); len(foreign) > 0 {
		return fmt.Errorf("the job is not of type %v, which has none of its fields: %.40q", value.Type(), foreign[:min(len(foreign), 10)])
	}
	return nil
}
