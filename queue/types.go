package queue

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/client/worker"
	"github.com/millrace-mq/millrace/queue/internal/jobtype"
)

const (
	// peerGrace is how long a new worker allows for those that were started with it to show themselves.
	peerGrace = time.Second
	// peerMemory is how long a list of the group's other workers is believed.
	peerMemory = 250 * time.Millisecond
	// passDelay, with up to four times as much again, is how soon a job comes back that has been left for another worker.
	passDelay = 100 * time.Millisecond
)

// WithType names the payload type of a [Queue] or [Topic]. A worker that has such a name never runs a job that has another.
//
// Without it a type is known by its name in Go and by its fields. It may then be renamed, or gain fields, but two types
// with the same fields are told apart only while each has a worker running. Adding the option in a rolling deploy is safe.
func WithType(name string) Option { return func(e *endpoint) { e.typeName = name } }

// sorter keeps a worker from running the jobs of another type.
type sorter struct {
	own     jobtype.Type
	label   string
	started time.Time
	// liveLabels returns those of the group's other workers.
	liveLabels func(context.Context) ([]string, error)

	mu      sync.Mutex
	peers   []jobtype.Type
	askedAt time.Time
}

// divert returns the outcome of a job that is not this worker's to run.
func (s *sorter) divert(ctx context.Context, label string) (outcome worker.Outcome, diverted bool) {
	if label == s.label {
		return outcome, false
	}
	job := jobtype.Parse(label)
	match := s.own.Compare(job)
	switch {
	case match == jobtype.Same:
		return outcome, false
	case s.mayHaveWorker(ctx, job):
		return worker.Outcome{Verdict: worker.Return, Delay: passDelay + rand.N(4*passDelay)}, true
	case match == jobtype.Alike:
		return outcome, false
	}
	return worker.Outcome{Verdict: worker.Failed, Reason: otherType(job, s.own).Error() + ", and no worker for it is running"}, true
}

func (s *sorter) mayHaveWorker(ctx context.Context, job jobtype.Type) bool {
	if time.Since(s.started) < peerGrace {
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.askedAt) > peerMemory {
		labels, err := s.liveLabels(ctx)
		if err != nil {
			return true
		}
		s.peers, s.askedAt = nil, time.Now()
		for _, label := range labels {
			s.peers = append(s.peers, jobtype.Parse(label))
		}
	}
	return slices.ContainsFunc(s.peers, func(peer jobtype.Type) bool { return peer.Name != "" && peer.Compare(job) == jobtype.Same })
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
