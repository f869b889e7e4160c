//go:build external

package library

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// slowLink returns a client at the end of a 4 Mbit/s link, over which 500 KB take a second, and one beside the broker.
func slowLink(t *testing.T) (far, near *redis.Client) {
	t.Parallel()
	broker := harness.StartMillrace(t)
	network := harness.NewProxy(t, broker.Addr())
	network.Throttle(4_000_000)
	return closing(t, redis.NewClient(&redis.Options{Addr: network.Addr()})), closing(t, redis.NewClient(&redis.Options{Addr: broker.Addr()}))
}

// largeJobs take longer together than any one timeout.
var largeJobs = slices.Repeat([]string{strings.Repeat("x", 500_000)}, 9)

func TestSlowLinks(t *testing.T) {
	t.Parallel()
	expectOnce := func(t *testing.T, jobs <-chan *queue.Job[string], payloads []string) {
		for _, want := range payloads {
			if job := next(t, jobs); job.Payload != want || job.Attempt != 1 {
				t.Fatalf("got attempt %d of a job of %d bytes", job.Attempt, len(job.Payload))
			}
		}
	}
	// Each takes longer to arrive than the timeouts, and than AckWait.
	huge := []string{strings.Join(largeJobs, "")}
	for name, payloads := range map[string][]string{"many": largeJobs, "huge": huge} {
		t.Run("work on "+name, func(t *testing.T) {
			far, near := slowLink(t)
			_, err := queue.New[string](near, "q").PublishBatch(t.Context(), payloads)
			must(t, err)
			expectOnce(t, startWorker(t, queue.New[string](far, "q"), queue.AckWait(5*time.Second)), payloads)
		})
		t.Run("list of "+name, func(t *testing.T) {
			far, near := slowLink(t)
			for _, payload := range payloads {
				must(t, queue.NewList[string](near, "l").Push(t.Context(), payload))
			}
			expectOnce(t, startWorker(t, queue.NewList[string](far, "l"), queue.AckWait(5*time.Second)), payloads)
		})
	}
	t.Run("publish", func(t *testing.T) {
		far, near := slowLink(t)
		_, err := queue.New[string](far, "q").PublishBatch(t.Context(), largeJobs)
		must(t, err)
		if n := near.XLen(t.Context(), "q").Val(); n != int64(len(largeJobs)) {
			t.Errorf("%d jobs were added", n)
		}
	})
	t.Run("load", func(t *testing.T) {
		far, near := slowLink(t)
		_, err := queue.NewEventStore[string](near, "s").Append(t.Context(), "a", 0, largeJobs...)
		must(t, err)
		var version int64
		for event, err := range queue.NewEventStore[string](far, "s").Load(t.Context(), "a", 0) {
			must(t, err)
			version = event.Version
		}
		if version != int64(len(largeJobs)) {
			t.Errorf("the events end at version %d", version)
		}
	})
}
