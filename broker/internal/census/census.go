// Package census measures every stream and list, in slices that hold up no client.
package census

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

const (
	// A census of more than uncachedKeys keys is cached for cachePerKey for each key, up to maxCache,
	// so that however many people watch, the loop spends little of its time on it.
	uncachedKeys = 5000
	cachePerKey  = 100 * time.Microsecond
	maxCache     = time.Minute
)

// Census is the queues of a broker. It may be shared, and is never changed.
type Census struct {
	At     time.Time
	Queues []*figures.Queue // by database and key
}

// Taker takes one census at a time, and caches large ones. It is safe for concurrent use.
type Taker struct {
	shard  *shard.Shard
	lock   chan struct{} // held while a census is taken; a channel, so that a request can stop waiting
	cached atomic.Pointer[Census]
}

// NewTaker returns a Taker, which has no goroutine of its own.
func NewTaker(s *shard.Shard) *Taker { return &Taker{shard: s, lock: make(chan struct{}, 1)} }

// Forget makes the next census a fresh one.
func (t *Taker) Forget() { t.cached.Store(nil) }

// Take returns the queues that the caller may read.
func (t *Taker) Take(ctx context.Context, caller *server.Caller) (*Census, error) {
	if !caller.MayScan {
		return &Census{At: time.Now()}, nil
	}
	all, err := t.takeAll(ctx)
	if err != nil || caller.MayReadAll() {
		return all, err
	}
	visible := &Census{At: all.At}
	for _, q := range all.Queues {
		if caller.MayRead([]byte(q.Key)) {
			visible.Queues = append(visible.Queues, new(q.VisibleTo(caller.MayRead)))
		}
	}
	return visible, nil
}

func (t *Taker) takeAll(ctx context.Context) (*Census, error) {
	select {
	case t.lock <- struct{}{}:
		defer func() { <-t.lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if cached := t.cached.Load(); cached != nil {
		return cached, nil
	}
	began := time.Now()
	queues, keys, err := measure(ctx, t.shard, func() walk { return walk{} })
	if err != nil {
		return nil, err
	}
	c := &Census{At: began, Queues: queues}
	slices.SortFunc(c.Queues, func(a, b *figures.Queue) int { return cmp.Or(a.DB-b.DB, strings.Compare(a.Key, b.Key)) })
	// A key that is deleted and made again meanwhile can be met twice.
	c.Queues = slices.CompactFunc(c.Queues, func(a, b *figures.Queue) bool { return a.DB == b.DB && a.Key == b.Key })
	if keys > uncachedKeys {
		t.cached.Store(c)
		time.AfterFunc(min(time.Duration(keys)*cachePerKey, maxCache), func() { t.cached.CompareAndSwap(c, nil) })
	}
	return c, nil
}

// One measures a key now. It returns nil if that is no queue. The caller must be one who may read it.
func (t *Taker) One(ctx context.Context, caller *server.Caller, db int, key string) (*figures.Queue, error) {
	queues, _, err := measure(ctx, t.shard, func() walk { return walkOf(&figures.Queue{DB: db, Key: key}) })
	if err != nil || len(queues) == 0 {
		return nil, err
	}
	return new(queues[0].VisibleTo(caller.MayRead)), nil
}
