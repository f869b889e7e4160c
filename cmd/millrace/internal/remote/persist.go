package remote

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
)

const retryPause = 250 * time.Millisecond

// Persist repeats try through a restart or a failover, until ctx ends. It cuts no try short, so no reply is abandoned.
func Persist(ctx context.Context, note func(string), try func(context.Context) error) error {
	for first := true; ; first = false {
		err := try(context.WithoutCancel(ctx))
		_, refused := errors.AsType[redis.Error](err)
		if passing := IsOutage(err) || refused && link.Transient(err); !passing {
			return err
		}
		if first {
			note("waiting for the broker: " + err.Error())
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(retryPause):
		}
	}
}
