package library

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestThroughCrashes(t *testing.T) {
	broker := harness.StartMillrace(t)
	exercise(t, closing(t, redis.NewClient(&redis.Options{Addr: broker.Addr()})), broker.Crash, broker.Crash, broker.Crash)
}

func TestThroughFailovers(t *testing.T) {
	group := harness.StartGroup(t, 3, "--group-name", "jobs")
	options := &redis.FailoverOptions{MasterName: "jobs"}
	for _, node := range group.Nodes {
		options.SentinelAddrs = append(options.SentinelAddrs, node.Addr())
	}
	var killed *harness.Server
	killPrimary := func() {
		if killed != nil { // only now, so that jobs have flowed without it
			killed.Start()
			group.AwaitWhole()
		}
		killed = group.Primary()
		killed.Kill()
	}
	exercise(t, closing(t, redis.NewFailoverClient(options)), killPrimary, killPrimary)
}

func closing(t *testing.T, rdb *redis.Client) *redis.Client {
	t.Cleanup(func() { _ = rdb.Close() })
	return rdb
}

// exercise keeps producers and workers busy through each fault. No call may fail, every job must be handled,
// and the broker must have taken each exactly once.
func exercise(t *testing.T, rdb *redis.Client, faults ...func()) {
	const jobsBetweenFaults = 500
	jobs, store := queue.New[int64](rdb, "jobs"), queue.NewEventStore[int64](rdb, "events")
	var published, appended, distinct atomic.Int64

	var handled sync.Map
	stopWorkers := repeat(t, 2, func(ctx context.Context, _ int) error {
		return jobs.Work(ctx, func(_ context.Context, job *queue.Job[int64]) error {
			if _, again := handled.LoadOrStore(job.Payload, true); !again {
				distinct.Add(1)
			}
			return nil
		}, queue.Concurrency(50), queue.AckWait(3*time.Second), queue.Backoff(0, 0), queue.WithLogger(slog.New(slog.DiscardHandler)))
	})
	kinds := [][]queue.PublishOption{nil, nil, {queue.Delay(time.Millisecond)}, {queue.OrderBy("key")}}
	stopProducers := repeat(t, 2*len(kinds), func(_ context.Context, producer int) error {
		batch := []int64{published.Add(1)}
		if producer >= len(kinds) {
			batch = append(batch, published.Add(1))
		}
		_, err := jobs.PublishBatch(t.Context(), batch, kinds[producer%len(kinds)]...)
		return err
	})
	stopAppender := repeat(t, 1, func(context.Context, int) error {
		version, err := store.Append(t.Context(), "only", appended.Load(), 1, 2)
		appended.Store(version)
		return err
	})

	awaitHandled := func(n int64) {
		t.Logf("%d jobs published and %d handled; waiting for %d", published.Load(), distinct.Load(), n)
		harness.Eventually(t, "jobs to be handled", func() bool { return distinct.Load() >= n || t.Failed() })
	}
	for _, fault := range faults {
		awaitHandled(distinct.Load() + jobsBetweenFaults)
		fault()
	}
	awaitHandled(published.Load() + jobsBetweenFaults)
	stopProducers()
	stopAppender()
	awaitHandled(published.Load())
	harness.Eventually(t, "every job to be acknowledged", func() bool {
		left, err := rdb.XLen(t.Context(), "jobs").Result()
		return err == nil && left == 0 || t.Failed()
	})
	stopWorkers()

	for stream, want := range map[string]int64{"jobs": published.Load(), "events": appended.Load()} {
		if info, err := rdb.XInfoStream(t.Context(), stream).Result(); err != nil {
			t.Error(err)
		} else if info.EntriesAdded != want {
			t.Errorf("%d %s were published, but the broker took %d", want, stream, info.EntriesAdded)
		}
	}
}

// repeat has n goroutines take a step again and again, until stop ends its context.
func repeat(t *testing.T, n int, step func(ctx context.Context, member int) error) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	for member := range n {
		running.Go(func() {
			for ctx.Err() == nil {
				if err := step(ctx, member); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}
