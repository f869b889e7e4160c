package outbox

import (
	"context"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// sendBatch sends requests until the broker answers, their callers leave, or link.RetryLimit passes.
// It reports whether any attempt went unanswered.
func (o *Outbox) sendBatch(requests []*request, id *identity) (uncertain bool) {
	id.batch++
	writes := 0
	for _, r := range requests {
		for i := range r.writes {
			id.fillIn(&r.writes[i], writes)
			writes++
		}
	}
	// The first attempt may take as long as the network needs. A repeat must arrive while the broker remembers the first.
	ctx := context.Background()
	repeatBy := time.Now().Add(link.SendLimit)
	for backoff := link.NewBackoff(); len(requests) > 0; {
		results := o.attempt(ctx, requests, writes)
		if !uncertain && slices.ContainsFunc(results, func(c *redis.Cmd) bool { return link.Uncertain(c.Err()) }) {
			uncertain = true
			bounded, cancel := context.WithDeadline(ctx, repeatBy)
			defer cancel()
			ctx = bounded
		}
		keepResults(requests, results)
		err := link.Failure(results)
		if !link.Transient(err) {
			o.setRetrying(nil)
			break
		}
		o.setRetrying(err)
		backoff.Wait(ctx)
		if backoff.Expired() {
			break
		}
		requests = slices.DeleteFunc(requests, (*request).isAbandoned)
	}
	answer(requests, uncertain)
	return uncertain
}

func (o *Outbox) attempt(ctx context.Context, requests []*request, writes int) []*redis.Cmd {
	commands := make([]link.Command, 0, writes)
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

func (o *Outbox) setRetrying(err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.retrying = err
}

// keepResults gives each request its part of an attempt's results. A write that has once succeeded stays made,
// whatever becomes of its repeats, so its earlier result replaces the new one in results.
func keepResults(requests []*request, results []*redis.Cmd) {
	rest := results
	for _, r := range requests {
		for i, earlier := range r.results {
			if earlier.Err() == nil {
				rest[i] = earlier
			}
		}
		r.results = rest[:len(r.writes)]
		rest = rest[len(r.writes):]
	}
}

// answer hands the requests back to their callers.
func answer(requests []*request, uncertain bool) {
	for _, r := range requests {
		for _, result := range r.results {
			if result.Err() != nil && uncertain { // even a refusal says nothing of an earlier attempt
				result.SetErr(unknownOutcomeError{result.Err()})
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
