// Package queues lists a broker's streams and lists, with their figures.
package queues

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/internal/client/link"
)

// Queue is a stream or a list.
type Queue struct {
	Key       display.Data `json:"key"`
	Type      string       `json:"type"`
	Length    int64        `json:"length"`
	Memory    int64        `json:"memory_bytes"`
	Published int64        `json:"published"`
	Retention bool         `json:"retention"`
	Groups    []Group      `json:"groups"`
}

// Group is a consumer group.
type Group struct {
	Name          display.Data `json:"name"`
	Consumers     int64        `json:"consumers"`
	Lag           int64        `json:"lag"`
	Pending       int64        `json:"pending"`
	InFlight      int64        `json:"in_flight"`
	OldestPending int64        `json:"oldest_pending_ms"`
	Acknowledged  int64        `json:"acknowledged"`
	Redelivered   int64        `json:"redelivered"`
	DeadLetterKey display.Data `json:"dead_letter_key"`
	DeadLetters   int64        `json:"dead_letters"`
	Stuck         bool         `json:"stuck"`
	Trouble       string       `json:"trouble"`
}

// List returns the queues that match a pattern, by name.
func List(ctx context.Context, c *redis.Client, pattern string) (all []Queue, _ error) {
	for cursor := any("0"); ; {
		reply, err := c.Do(ctx, "QSCAN", cursor, "MATCH", pattern, "COUNT", 200).Slice()
		if redis.HasErrorPrefix(err, "unknown command") || err == nil && len(reply) != 2 {
			return nil, errors.New("this needs a Millrace broker, and the server is something else")
		} else if err != nil {
			return nil, err
		}
		page, _ := reply[1].([]any)
		for _, item := range page {
			all = append(all, newQueue(link.ParseMap(item)))
		}
		cursor = reply[0]
		if cursor == "0" {
			slices.SortFunc(all, func(a, b Queue) int { return cmp.Compare(a.Key, b.Key) })
			return all, nil
		}
	}
}

func newQueue(r link.Map) Queue {
	q := Queue{
		Key: display.Data(r.Text("key")), Type: r.Text("type"), Length: r.Int("length"), Memory: r.Int("memory"),
		Published: r.Int("published"), Retention: r.Int("retention") == 1, Groups: []Group{},
	}
	for _, item := range r.List("groups") {
		g := link.ParseMap(item)
		q.Groups = append(q.Groups, Group{
			Name: display.Data(g.Text("name")), Consumers: g.Int("consumers"), Lag: g.Int("lag"), Pending: g.Int("pending"),
			InFlight: g.Int("in-flight"), OldestPending: g.Int("oldest-pending"), Acknowledged: g.Int("acknowledged"),
			Redelivered: g.Int("redelivered"), DeadLetterKey: display.Data(g.Text("deadletter")), DeadLetters: g.Int("dead-letters"),
			Stuck: g.Int("stuck") == 1, Trouble: g.Text("trouble"),
		})
	}
	return q
}
