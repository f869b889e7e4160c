package remote

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/millrace-mq/millrace/internal/client/link"
)

const retryPause = 250 * time.Millisecond

// Retry repeats try through a restart or a failover, until ctx ends, and calls note at the first failure.
// It cuts no try short, so no reply is abandoned. try wraps with link.Final any error that is not the broker's or the network's.
func Retry(ctx context.Context, note func(string), try func(context.Context) error) error {
	attempt := func() (struct{}, error) {
		err := try(context.WithoutCancel(ctx))
		if err != nil && !link.Transient(err) {
			err = backoff.Permanent(err)
		}
		return struct{}{}, err
	}
	noted := false
	noteOnce := func(err error, _ time.Duration) {
		if !noted {
			noted = true
			note("waiting for the broker: " + err.Error())
		}
	}
	_, err := backoff.Retry(ctx, attempt,
		backoff.WithBackOff(backoff.NewConstantBackOff(retryPause)), backoff.WithMaxElapsedTime(0), backoff.WithNotify(noteOnce))
	return err
}
