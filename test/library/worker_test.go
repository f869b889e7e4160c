package library

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

type workable interface {
	Work(context.Context, queue.Handler[string], ...queue.WorkOption) error
}

// startWorker completes every job, and passes it on.
func startWorker(t *testing.T, w workable, options ...queue.WorkOption) <-chan *queue.Job[string] {
	jobs := make(chan *queue.Job[string], 100)
	repeat(t, 1, func(ctx context.Context, _ int) error {
		return w.Work(ctx, func(ctx context.Context, job *queue.Job[string]) error {
			jobs <- job
			return nil
		}, append(options, queue.WithLogger(slog.New(slog.DiscardHandler)))...)
	})
	return jobs
}

func next(t *testing.T, jobs <-chan *queue.Job[string]) *queue.Job[string] {
	t.Helper()
	select {
	case job := <-jobs:
		return job
	case <-time.After(harness.Patience):
		t.Fatal("no job came")
		return nil
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
