package remote

import (
	"context"
	"errors"
	"io"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/queuetest"
)

func TestTransientRefusalsAreWaitedOut(t *testing.T) {
	for setting, values := range map[string][2]string{"maxclients": {"1", "100"}, "min-replicas-to-write": {"1", "0"}} {
		t.Run(setting, func(t *testing.T) {
			operator := queuetest.Start(t)
			set := func(value string) {
				if err := operator.ConfigSet(t.Context(), setting, value).Err(); err != nil {
					t.Fatal(err)
				}
			}
			set(values[0])
			client := redis.NewClient(&redis.Options{Addr: operator.Options().Addr, MaxRetries: -1})
			defer func() { _ = client.Close() }()
			waited := false
			err := Retry(t.Context(), func(string) { waited = true; set(values[1]) }, func(ctx context.Context) error {
				return client.Set(ctx, "k", "v", 0).Err()
			})
			if err != nil || !waited {
				t.Errorf("waited: %v; error: %v", waited, err)
			}
		})
	}
}

func TestAFinalErrorIsNotRetried(t *testing.T) {
	err := Retry(t.Context(), func(text string) { t.Fatalf("it noted %q", text) }, func(context.Context) error {
		return link.Final(io.ErrClosedPipe)
	})
	if !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
