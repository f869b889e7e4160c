//go:build external

package upgrade

import (
	"context"
	"os/exec"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

func TestClientsSayThatTheirBrokerMustBeUpgradedFirst(t *testing.T) {
	const advice = "must be upgraded first"
	s := released(t)
	rdb := redis.NewClient(&redis.Options{Addr: s.Addr()})
	defer func() { _ = rdb.Close() }()
	handle := func(context.Context, *queue.Job[string]) error { return nil }
	failures := map[string]error{
		"Work":          queue.New[string](rdb, "q").Work(t.Context(), handle),
		"a list's Work": queue.NewList[string](rdb, "l").Work(t.Context(), handle),
	}
	_, failures["Publish"] = queue.New[string](rdb, "q").Publish(t.Context(), "a")
	for _, err := range queue.NewEventStore[string](rdb, "s").Load(t.Context(), "a", 0) {
		failures["Load"] = err
	}
	for _, call := range []string{"Work", "a list's Work", "Publish", "Load"} {
		if err := failures[call]; err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("%s: %v", call, err)
		}
	}
	harness.Spawn(t, exec.Command(harness.Binary(t), "consume", "q", "g", "--url", "redis://"+s.Addr(), "--", "cat")).Await(advice)
}
