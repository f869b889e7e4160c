package outbox

import (
	"context"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// fly sends requests until the broker answers, their callers leave, or link.RetryLimit passes.
// It reports whether any attempt went unanswered.
func (o *Outbox) fly(requests []*request, id *identity) (uncertain bool) {
	id.flight++
	slot := 0
	for _, r := range requests {
		for i := range r.writes {
			id.stamp(&r.writes[i], slot)
			slot++
		}
	}
	// The first attempt may take as long as the network needs. A repeat must arrive while the broker remembers it.
	ctx, repeatBy := context.Background(), time.Now().Add(link.SendLimit)
	for backoff := link.NewBackoff(); len(requests) > 0; requests = slices.DeleteFunc(requests, (*request).isAbandoned) {
		results := o.attempt(ctx, requests, slot)
		if !uncertain && slices.ContainsFunc(results, func(c *redis.Cmd) bool { return link.Uncertain(c.Err()) }) {
			bounded, cancel := context.WithDeadline(ctx, repeatBy)
			defer cancel()
			ctx, uncertain = bounded, true
		}
		if o.noteTrouble(record(requests, results)) {
			backoff.Wait(ctx)
			if !backoff.Expired() {
				continue
			}
		}
		answer(requests, uncertain)
		break
	}
	return uncertain
}

func (o *Outbox) attempt(ctx context.Context, requests []*request, slots int) []*redis.Cmd {
	commands := make([]link.Command, 0, slots)
	ordered, bytes := false, 0
	for _, r := range requests {
		bytes += r.bytes
		for _, w := range r.writes {
			commands = append(commands, w.command)
		}
		// A broker that becomes ready in the middle of a plain pipeline would refuse the first and take the rest.
		ordered = ordered || len(r.writes) > 1 && r.writes[0].Ordered
	}
	send := o.link.Send
	if ordered {
		send = o.link.Transact
	}
	start := time.Now()
	results := send(ctx, commands...)
	if link.Failure(results) == nil {
		o.link.Upstream().Observe(bytes, time.Since(start))
	}
	return results
}

// noteTrouble reports whether err is worth a retry.
func (o *Outbox) noteTrouble(err error) bool {
	if !link.Transient(err) {
		err = nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.trouble = err
	return err != nil
}

// record keeps an attempt's results, and returns a failure among the writes that remain.
// A write that has once succeeded stays made, whatever becomes of its repeats.
func record(requests []*request, results []*redis.Cmd) error {
	rest := results
	for _, r := range requests {
		for i, earlier := range r.results {
			if earlier.Err() == nil {
				rest[i] = earlier
			}
		}
		r.results, rest = rest[:len(r.writes)], rest[len(r.writes):]
	}
	return link.Failure(results)
}

func answer(requests []*request, uncertain bool) {
	for _, r := range requests {
		for _, result := range r.results {
			if result.Err() != nil && uncertain { // even a refusal says nothing of an earlier attempt
				result.SetErr(doubtError{result.Err()})
			}
		}
		r.done <- struct{}{}
	}
}

func (r *request) isAbandoned() bool {
	select {
	case <-r.abandoned:
		return true
	default:
		return false
	}
}
