package doctor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/queues"
	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

// evidence is all that the checks go by. What the user may not see is left empty.
type evidence struct {
	before, now status.Fields
	watched     time.Duration // between those two
	settings    map[string]string
	defaultUser link.Map
	slow        []redis.SlowLog
	queues      []queues.Queue
	keys        []key // a sample
	keyCount    int64
	unchecked   []string
}

type key struct {
	name  string
	bytes int64
	ttl   time.Duration // negative if it has none
}

// growth returns how much a counter has risen while it was watched.
func (e *evidence) growth(name string) int64 { return e.now.Int(name) - e.before.Int(name) }

func (e *evidence) perSecond(name string) float64 {
	return float64(e.growth(name)) / e.watched.Seconds()
}

func readInfo(ctx context.Context, c *redis.Client) (status.Fields, error) {
	text, err := c.Info(ctx).Result()
	return status.Parse(text), err
}

// gather only reads. It watches first, so that its own work is not in the rates.
func gather(ctx context.Context, c *redis.Client, o Options) (e *evidence, err error) {
	e = &evidence{}
	e.before, err = readInfo(ctx, c)
	if err != nil {
		return nil, err
	}
	if e.before["millrace_version"] == "" {
		return nil, errors.New("this needs a Millrace broker, and the server is something else")
	}
	start := time.Now()
	select {
	case <-ctx.Done():
	case <-time.After(o.Watch):
	}
	e.now, err = readInfo(ctx, c)
	if err != nil {
		return nil, err
	}
	e.watched = time.Since(start)

	var failure error
	note := func(what string, err error) {
		if link.IsReply(err) {
			e.unchecked = append(e.unchecked, fmt.Sprintf("%s: %v", what, err))
		} else {
			failure = errors.Join(failure, err)
		}
	}
	e.slow, err = c.SlowLogGet(ctx, -1).Result()
	note("slow commands", err)
	settings := redis.NewMapStringStringCmd(ctx, "CONFIG", "GET", "appendfsync", "bind", "protected-mode")
	note("durability and open access", c.Process(ctx, settings))
	e.settings = settings.Val()
	user, err := c.Do(ctx, "ACL", "GETUSER", "default").Result()
	note("open access", err)
	e.defaultUser = link.ParseMap(user)
	e.queues, err = queues.List(ctx, c, "*")
	note("streams and groups", err)
	note("big keys and mass expiry", e.sampleKeys(ctx, c, o.Keys))
	return e, failure
}

func (e *evidence) sampleKeys(ctx context.Context, c *redis.Client, limit int) (err error) {
	e.keyCount, err = c.DBSize(ctx).Result()
	if err != nil {
		return err
	}
	for cursor := uint64(0); len(e.keys) < limit; {
		var names []string
		names, cursor, err = c.Scan(ctx, cursor, "*", 200).Result()
		if err != nil {
			return err
		}
		pipe := c.Pipeline()
		sizes, ttls := make([]*redis.IntCmd, len(names)), make([]*redis.DurationCmd, len(names))
		for i, name := range names {
			sizes[i], ttls[i] = pipe.MemoryUsage(ctx, name), pipe.PTTL(ctx, name)
		}
		if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
			return err
		}
		for i, name := range names {
			e.keys = append(e.keys, key{name, sizes[i].Val(), ttls[i].Val()})
		}
		if cursor == 0 {
			break
		}
	}
	return nil
}
