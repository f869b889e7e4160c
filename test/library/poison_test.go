package library

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

const workerVariable = "LIBRARY_TEST_WORKER"

// TestMain is also a process of workers, which one job kills.
func TestMain(m *testing.M) {
	var addr string
	var attempts int
	if _, err := fmt.Sscan(os.Getenv(workerVariable), &addr, &attempts); err != nil {
		os.Exit(m.Run())
	}
	rdb, ctx := redis.NewClient(&redis.Options{Addr: addr}), context.Background()
	handle := func(_ context.Context, job *queue.Job[string]) error {
		if job.Payload == "poison" {
			time.Sleep(50 * time.Millisecond) // Its neighbours are running by then.
			os.Exit(0)
		}
		time.Sleep(100 * time.Millisecond)
		return rdb.SAdd(ctx, "done", job.Queue+job.Payload).Err()
	}
	options := []queue.WorkOption{queue.MaxAttempts(attempts), queue.AckWait(2 * time.Second), queue.Backoff(0, 0), queue.WithLogger(slog.New(slog.DiscardHandler))}
	failures := make(chan error)
	go func() { failures <- queue.New[string](rdb, "queue").Work(ctx, handle, options...) }()
	go func() { failures <- queue.NewList[string](rdb, "list").Work(ctx, handle, options...) }()
	panic(<-failures)
}

// neighbours are the jobs that are alone in their stream or list. "" is the kind that the poison is not in.
var neighbours = map[string]string{"1": "queue:high", "2": "queue:low", "3": ""}

func TestAJobThatKillsItsWorkerIsTheOnlyDeadLetter(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"queue", "list"} {
		for _, attempts := range []int{1, 3} {
			t.Run(fmt.Sprint(kind, attempts), func(t *testing.T) {
				t.Parallel()
				broker := harness.StartMillrace(t)
				c := broker.Client()
				for payload := range strings.FieldsSeq("1 2 3 4 poison 5 6 7 8 9") {
					key := kind
					if elsewhere, found := neighbours[payload]; found {
						key = cmp.Or(elsewhere, map[string]string{"queue": "list", "list": "queue"}[kind])
					}
					if key == "list" {
						c.Must("LPUSH", key, strconv.Quote(payload))
					} else {
						c.Must("XADD", key, "*", "payload", strconv.Quote(payload))
					}
				}
				var worker *harness.Process
				deaths := -1
				dead := func() int64 { return c.Must("XLEN", "queue:dead").Int + c.Must("LLEN", "list:dead").Int }
				harness.Eventually(t, "every job to end", func() bool {
					if worker == nil || worker.Exited() {
						cmd := exec.Command(os.Args[0])
						cmd.Env = append(os.Environ(), fmt.Sprint(workerVariable, "=", broker.Addr(), " ", attempts))
						worker = harness.Spawn(t, cmd)
						deaths++
					}
					return dead() > 0 && dead()+c.Must("SCARD", "done").Int >= 10
				})
				// Even a job with one attempt is not blamed until it has been alone, which on a slow machine takes a second timeout.
				if done := c.Must("SCARD", "done").Int; done != 9 || dead() != 1 || deaths < max(attempts, 2) || deaths > max(attempts, 3) {
					t.Errorf("%d jobs are done and %d dead, after %d deaths", done, dead(), deaths)
				}
			})
		}
	}
}
