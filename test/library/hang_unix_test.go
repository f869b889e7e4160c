//go:build unix

package library

import (
	"context"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// sentinelOf returns the node whose announcements the group's one failover client has subscribed to.
func sentinelOf(t *testing.T, g *harness.Group) (sentinel *harness.Server) {
	harness.Eventually(t, "the client to choose a Sentinel", func() bool {
		for _, node := range g.Nodes {
			c := node.Client()
			if strings.Contains(string(c.Must("CLIENT", "LIST").Text), "cmd=subscribe") {
				sentinel = node
			}
			c.Close()
		}
		return sentinel != nil
	})
	return sentinel
}

// A client whose Sentinel hangs needs 45 seconds to give it up, and never does if its dials have a timeout.
// So this much tells a library that gets round the node from one that waits, however loaded the machine is.
const beforeTheClientRecovers = 30 * time.Second

func TestWorkGoesOnWhileTheClientsSentinelHangs(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"primary", "follower"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			g := harness.StartGroup(t, 3)
			chosen := g.Primary()
			if role == "follower" {
				chosen = g.Nodes[(slices.Index(g.Nodes, chosen)+1)%len(g.Nodes)]
			}
			// Of several, the client keeps whichever answers first. It learns of the others from this one.
			rdb := closing(t, redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "millrace", SentinelAddrs: []string{chosen.Addr()}}))
			jobs, store := queue.New[string](rdb, "jobs"), queue.NewEventStore[string](rdb, "events")
			handled := startWorker(t, jobs)
			_, err := jobs.Publish(t.Context(), "before")
			must(t, err)
			next(t, handled)
			sentinelOf(t, g).Signal(syscall.SIGSTOP)

			start := time.Now()
			ctx, cancel := context.WithTimeout(t.Context(), beforeTheClientRecovers)
			defer cancel()
			late := queue.NewList[string](rdb, "late")
			lateHandled := startWorker(t, late)
			_, err = jobs.Publish(ctx, "after")
			must(t, err)
			must(t, late.Push(ctx, "after"))
			_, err = store.Append(ctx, "ann", 0, "after")
			must(t, err)
			for _, events := range []func(func(queue.Event[string], error) bool){store.Load(ctx, "ann", 0), store.Follow(ctx, "")} {
				for _, err := range events {
					must(t, err)
					break
				}
			}
			for next(t, handled).Payload != "after" { // The first may come again, if its acknowledgement was lost.
			}
			next(t, lateHandled)
			must(t, ctx.Err())
			t.Log("resumed after", time.Since(start))
		})
	}
}
