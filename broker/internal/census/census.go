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
	// A census of more than smallKeys is used again for a time that grows with them,
	// so that however many people watch, the loop spends little of its time on it.
	smallKeys = 5000
	reusePer  = 100 * time.Microsecond
	maxReuse  = time.Minute
)

// Census is the queues of a broker. It may be shared, and is never changed.
type Census struct {
	At     time.Time
	Queues []*figures.Queue // by database and key
}

// Taker takes a census at a time.
type Taker struct {
	shard  *shard.Shard
	turn   chan struct{}
	recent atomic.Pointer[Census]
}

// NewTaker returns a Taker, which has no goroutine of its own.
func NewTaker(s *shard.Shard) *Taker { return &Taker{shard: s, turn: make(chan struct{}, 1)} }

// Forget makes the next census a fresh one.
func (t *Taker) Forget() { t.recent.Store(nil) }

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
	case t.turn <- struct{}{}:
		defer func() { <-t.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if recent := t.recent.Load(); recent != nil {
		return recent, nil
	}
	c := &Census{At: time.Now()}
	queues, keys, err := measure(ctx, t.shard, func() walk { return walk{} })
	if c.Queues = queues; err != nil {
		return nil, err
	}
	slices.SortFunc(c.Queues, func(a, b *figures.Queue) int { return cmp.Or(a.DB-b.DB, strings.Compare(a.Key, b.Key)) })
	// A key that is deleted and made again meanwhile can be met twice.
	c.Queues = slices.CompactFunc(c.Queues, func(a, b *figures.Queue) bool { return a.DB == b.DB && a.Key == b.Key })
	if keys > smallKeys {
		t.recent.Store(c)
		time.AfterFunc(min(time.Duration(keys)*reusePer, maxReuse), func() { t.recent.CompareAndSwap(c, nil) })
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

// Urgency orders what is most in need of attention first.
type Urgency struct {
	Severity figures.Severity
	Backlog  int64
}

// Compare is negative if u comes first.
func (u Urgency) Compare(other Urgency) int {
	return cmp.Or(cmp.Compare(other.Severity, u.Severity), cmp.Compare(other.Backlog, u.Backlog))
}

// GroupUrgency returns a group's.
func GroupUrgency(g *figures.Group) Urgency { return Urgency{g.Trouble().Severity, g.Backlog()} }

// QueueUrgency returns that of the queue's worst group. A list's backlog is its length.
func QueueUrgency(q *figures.Queue) (worst Urgency) {
	if q.IsList {
		return Urgency{Backlog: q.Length}
	}
	for i := range q.Groups {
		if u := GroupUrgency(&q.Groups[i]); u.Compare(worst) < 0 {
			worst = u
		}
	}
	return worst
}

// Ranked returns the items by urgency, and otherwise in the order given.
func Ranked[T any](items []T, urgency func(T) Urgency) []T {
	type rank struct {
		Urgency
		index int
	}
	ranks := make([]rank, len(items))
	for i, item := range items {
		ranks[i] = rank{urgency(item), i}
	}
	slices.SortFunc(ranks, func(a, b rank) int { return cmp.Or(a.Compare(b.Urgency), a.index-b.index) })
	ranked := make([]T, len(items))
	for i, r := range ranks {
		ranked[i] = items[r.index]
	}
	return ranked
}
