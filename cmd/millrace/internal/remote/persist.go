package remote

import (
	"context"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

const retryPause = 250 * time.Millisecond

// passingRefusals begin the replies that a restart, a failover or a moment's load can cause.
var passingRefusals = []string{"LOADING", "TRYAGAIN", "MASTERDOWN", "CLUSTERDOWN", "READONLY", "NOREPLICAS", "UNBLOCKED", "BUSY ", "max number of clients"}

// Persist repeats try through a restart or a failover, until ctx ends. It cuts no try short, so no reply is abandoned.
func Persist(ctx context.Context, note func(string), try func(context.Context) error) error {
	for first := true; ; first = false {
		err := try(context.WithoutCancel(ctx))
		passing := func(code string) bool { return redis.HasErrorPrefix(err, code) }
		if !IsOutage(err) && !slices.ContainsFunc(passingRefusals, passing) {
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
