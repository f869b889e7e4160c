package consume

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/millrace-mq/millrace/internal/client/groups"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/client/worker"
)

const (
	// consumerTag is in the names of this command's consumers, which are known to keep to groups.UnmanagedAckWait.
	consumerTag = "consume"
	// briefBlock is how long a read waits when the work may be over by the end of it.
	briefBlock = 100 * time.Millisecond
)

// source is the worker's source on the consumer group. It ends the worker as --count and --drain say.
type source struct {
	*groups.Consumer
	w    *Worker
	link *link.Link

	creating bool      // Open has found no group, and must finish making it however often it fails.
	warned   bool      // The user has been told that the group has no ACKWAIT.
	rescueAt time.Time // when next to look for messages that are stranded for lack of ACKWAIT
	quietAt  time.Time // when a drain first found nothing to read

	mu        sync.Mutex
	taken     int // messages whose program has run, or may yet
	unsettled int
	changed   chan struct{}
}

func newSource(w *Worker, l *link.Link) *source {
	consumer := groups.NewConsumer(l, groups.Group{Name: w.Group, Streams: []string{w.Key}}, consumerTag)
	return &source{Consumer: consumer, w: w, link: l, changed: make(chan struct{}, 1)}
}

// Open gives a new group a policy. That of an existing group is left as it is.
func (s *source) Open(ctx context.Context) error {
	key, group := s.w.Key, s.w.Group
	if !s.creating {
		results, err := s.link.ReadPrimaryOnce(ctx, s.policy(), link.Command{"XINFO", "HEADER", key})
		if outdated := link.Explain(results[1].Err()); errors.Is(outdated, link.ErrOldBroker) {
			return outdated
		}
		err = cmp.Or(err, results[0].Err())
		if err == nil {
			s.notePolicy(link.ParseMap(results[0].Val()))
		}
		if !link.Missing(err) {
			return err
		}
	}
	s.creating = true
	results := s.link.Transact(ctx,
		link.Command{"XGROUP", "CREATE", key, group, "0", "MKSTREAM"},
		link.Command{"XGROUP", "POLICY", key, group, "ACKWAIT", 30_000, "BACKOFF", 1000, 60_000, "MAXDELIVER", 5, "DEADLETTER", key + ":dead"},
		link.Command{"XGROUP", "POLICY", key, group, "SPARE", groups.SparedTimeouts}) // a separate command, since an older data format refuses it
	return link.FailureExcept(results, groups.Exists) // Another worker may just have done the same.
}

func (s *source) policy() link.Command { return link.Command{"XINFO", "POLICY", s.w.Key, s.w.Group} }

func (s *source) notePolicy(policy link.Map) {
	s.NotePolicy(policy)
	s.warnIfUnmanaged()
}

// warnIfUnmanaged warns once each time that the group is found to have lost its ACKWAIT.
func (s *source) warnIfUnmanaged() {
	unmanaged := s.Unmanaged()
	if unmanaged && !s.warned {
		s.w.Note("the group has no ACKWAIT, so a message that fails stays pending and is not tried again")
	}
	s.warned = unmanaged
}

// Fetch implements worker.Source.
func (s *source) Fetch(ctx context.Context, n int) ([]*worker.Delivery, error) {
	s.mu.Lock()
	idle := s.unsettled == 0
	n = min(n, s.w.Concurrency-s.unsettled) // A program's place is free once the broker has its outcome.
	if s.w.Count > 0 {
		n = min(n, s.w.Count-s.taken)
	}
	s.mu.Unlock()
	switch {
	case n == 0 && idle:
		return nil, worker.ErrNoMore
	case n == 0: // Even at the count, a message may yet be given back without having run.
		select {
		case <-s.changed:
		case <-ctx.Done():
		}
		return nil, ctx.Err()
	}
	deliveries, err := s.take(ctx, n, idle)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken += len(deliveries)
	s.unsettled += len(deliveries)
	return deliveries, err
}

func (s *source) take(ctx context.Context, n int, idle bool) ([]*worker.Delivery, error) {
	s.warnIfUnmanaged()
	if s.w.Drain && idle {
		if deliveries, err := s.Read(ctx, n, 0); len(deliveries) > 0 || err != nil {
			return deliveries, err
		}
		return s.takeLast(ctx, n)
	}
	if s.Unmanaged() && time.Now().After(s.rescueAt) {
		if rescued, _, err := s.rescue(ctx); len(rescued) > 0 || err != nil {
			return rescued, err
		}
	}
	if s.w.Drain {
		return s.Read(ctx, n, briefBlock)
	}
	return s.Read(ctx, n, link.MaxBlock)
}

func (s *source) settled(d *worker.Delivery) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unsettled--
	if !d.Ran() {
		s.taken--
	}
	select {
	case s.changed <- struct{}{}:
	default:
	}
}
