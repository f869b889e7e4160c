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
	// peerGrace is how long a new worker allows for those that were started with it to show themselves.
	peerGrace = time.Second
	// peerReturn is how long it allows for a worker to come back that it has seen, or that an outage may have cut off.
	peerReturn = 15 * time.Second
	// peerPoll is how long a list of the group's other workers is believed.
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

// sorter keeps a worker from running the jobs of another type.
type sorter struct {
	own   jobtype.Type
	label string
	// liveLabels returns those of the group's other workers.
	liveLabels func(context.Context) ([]string, error)
	// doubtUntil, in Unix nanoseconds, is when a worker that has not shown itself is taken not to exist.
	doubtUntil atomic.Int64

	mu       sync.Mutex
	lastSeen map[string]time.Time // by label
	askedAt  time.Time
	lastPass time.Time // when the job that was last left for another comes back
}

func newSorter(own jobtype.Type, liveLabels func(context.Context) ([]string, error)) *sorter {
	s := &sorter{own: own, label: own.Label(), liveLabels: liveLabels, lastSeen: map[string]time.Time{}}
	s.doubtUntil.Store(time.Now().Add(peerGrace).UnixNano())
	return s
}

// noteReturn is told that the worker has reached the broker again. The others may be slower.
func (s *sorter) noteReturn() { s.doubtUntil.Store(time.Now().Add(peerReturn).UnixNano()) }

// divert returns the outcome of a job that is not this worker's to run.
func (s *sorter) divert(ctx context.Context, label string) (outcome worker.Outcome, diverted bool) {
	if label == s.label {
		return outcome, false
	}
	job := jobtype.Parse(label)
	match := s.own.Compare(job)
	if match == jobtype.Same {
		return outcome, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	hasWorker := s.mayHaveWorker(ctx, job)
	switch {
	case hasWorker:
		delay := max(passDelay, time.Until(s.lastPass)+passPause)
		s.lastPass = time.Now().Add(delay)
		return worker.Outcome{Verdict: worker.Return, Delay: delay}, true
	case match == jobtype.Alike:
		return outcome, false
	}
	reason := fmt.Sprintf("%v, and no worker for it is running; if they are one type, make this worker's queue WithType(%q)", otherType(job, s.own), job.Name)
	return worker.Outcome{Verdict: worker.Failed, Reason: reason}, true
}

func (s *sorter) mayHaveWorker(ctx context.Context, job jobtype.Type) bool {
	if time.Since(s.askedAt) > peerPoll {
		labels, err := s.liveLabels(ctx)
		if err != nil {
			return true
		}
		s.askedAt = time.Now()
		maps.DeleteFunc(s.lastSeen, func(_ string, seen time.Time) bool { return time.Since(seen) > peerReturn })
		for _, label := range labels {
			s.lastSeen[label] = s.askedAt
		}
	}
	for label := range s.lastSeen {
		if peer := jobtype.Parse(label); peer.Name != "" && peer.Compare(job) == jobtype.Same {
			return true
		}
	}
	return time.Now().UnixNano() < s.doubtUntil.Load()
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
	if stray := jobtype.StrayFields(value.Type(), []byte(data)); len(stray) > 0 {
		return fmt.Errorf("the job is not of type %v, which has none of its fields: %.40q", value.Type(), stray[:min(len(stray), 10)])
	}
	return nil
}
