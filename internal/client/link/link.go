// Package link sends commands to the primary, through failovers, nodes that hang and slow networks.
//
// go-redis sends a command again when the reply is lost, although the broker may have run it. That would add an entry
// twice, or strand what a read had taken. So its retries are off here, and every retry is made by code that knows it to be safe.
//
// Commands go through the application's client, and so through its pool and hooks, while that answers promptly. It has one
// deadline for a whole reply, which a slow network can never meet, and it keeps asking a Sentinel that hangs. So after a
// timeout they bypass it for a while, on connections of this package's own: see conn.go.
package link

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// poolTime is how long the application's client gets for a round trip.
	poolTime = 2 * time.Second
	// idleTime is how long a connection of our own is kept for the next round trip. Nobody closes a Link.
	idleTime = 5 * time.Second
)

// Link is safe for concurrent use.
type Link struct {
	parent *redis.Client
	route  *route
	turns  chan struct{} // one for each connection of our own that is in use

	mu   sync.Mutex
	idle []*Conn
}

// New returns a link that connects as parent does. It waits for nothing.
func New(parent *redis.Client) *Link {
	l := newLink(parent, routes.Of(parent))
	if l.route.startLearning(parent) {
		go l.learnEarly()
	}
	return l
}

// Apart returns a link that never uses parent's pool. If parent is a failover client, group is its
// MasterName and seed is its one Sentinel.
func Apart(parent *redis.Client, group, seed string) *Link {
	r := &route{apart: true, plainTCP: true}
	if group != "" {
		r.group = membership{name: group, members: []string{seed}}
	}
	return newLink(parent, r)
}

func newLink(parent *redis.Client, r *route) *Link {
	return &Link{parent: parent, route: r, turns: make(chan struct{}, parent.Options().PoolSize)}
}

// Parent returns the application's client.
func (l *Link) Parent() *redis.Client { return l.parent }

// Upstream says how much to send in one round trip.
func (l *Link) Upstream() *Pace { return &l.route.up }

// Downstream says how much to ask for in one round trip.
func (l *Link) Downstream() *Pace { return &l.route.down }

// Send runs commands in a pipeline, at most once. Each result has a value or an error.
func (l *Link) Send(ctx context.Context, commands ...Command) []*redis.Cmd {
	return l.run(ctx, (*redis.Client).Pipeline, commands)
}

// Transact is Send in a transaction.
func (l *Link) Transact(ctx context.Context, commands ...Command) []*redis.Cmd {
	results := l.run(ctx, (*redis.Client).TxPipeline, commands)
	if NotPrimary(Failure(results)) { // go-redis leaves a demoted node only when told so outside a transaction.
		l.bypass()
	}
	return results
}

// AskOnce runs reads that must be current. It fails unless the primary has answered them: a follower answers reads too,
// and a pool keeps its connections to one for as long as nothing is written. The primary's refusal of a read is in that read's result.
func (l *Link) AskOnce(ctx context.Context, reads ...Command) ([]*redis.Cmd, error) {
	results := l.Send(ctx, append([]Command{hello}, reads...)...)
	err := Failure(results)
	if !Transient(err) {
		err = results[0].Err()
	}
	if err == nil && !isPrimary(results[0]) {
		err = ErrFollower
		l.bypass()
	}
	return results[1:], err
}

// Ask repeats AskOnce through an outage, until RetryLimit has passed.
func (l *Link) Ask(ctx context.Context, reads ...Command) ([]*redis.Cmd, error) {
	for backoff := NewBackoff(); ; {
		results, err := l.AskOnce(ctx, reads...)
		if !Transient(err) || backoff.Expired() {
			return results, err
		}
		if !backoff.Wait(ctx) {
			return results, Interrupted(ctx, err)
		}
	}
}

func (l *Link) run(ctx context.Context, open func(*redis.Client) redis.Pipeliner, commands []Command) []*redis.Cmd {
	if len(commands) == 0 {
		return nil
	}
	if l.route.startLearning(l.parent) {
		l.route.learn(l.Send(ctx, hello)[0])
	}
	if l.route.bypassing() {
		return l.runApart(ctx, open, commands)
	}
	bounded, cancel := context.WithTimeout(ctx, poolTime)
	defer cancel()
	results := send(bounded, open(l.parent.WithTimeout(poolTime)), commands...)
	if ctx.Err() == nil && timedOut(Failure(results)) {
		l.route.up.reset()
		l.route.down.reset()
		l.bypass()
	}
	return results
}

func (l *Link) runApart(ctx context.Context, open func(*redis.Client) redis.Pipeliner, commands []Command) []*redis.Cmd {
	select {
	case l.turns <- struct{}{}:
		defer func() { <-l.turns }()
	case <-ctx.Done():
		return Failed(len(commands), ctx.Err())
	}
	conn, start := l.borrow(), time.Now()
	results := conn.run(ctx, open, commands)
	if commands[0][0] == hello[0] && !isPrimary(results[0]) { // The next connection may lead to the primary.
		conn.Close()
	}
	l.giveBack(conn)
	if time.Since(start) > poolTime/2 {
		l.route.prolongBypass()
	}
	return results
}

func (l *Link) borrow() *Conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.idle) == 0 {
		return l.NewConn()
	}
	conn := l.idle[len(l.idle)-1]
	l.idle = l.idle[:len(l.idle)-1]
	conn.retirement.Stop()
	if conn.troubles != l.route.troubles.Load() {
		conn.Close()
	}
	return conn
}

func (l *Link) giveBack(conn *Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.idle, conn.troubles = append(l.idle, conn), l.route.troubles.Load()
	conn.retirement = time.AfterFunc(idleTime, func() { l.retire(conn) })
}

func (l *Link) retire(conn *Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.Index(l.idle, conn); i >= 0 {
		l.idle = slices.Delete(l.idle, i, i+1)
		conn.Close()
	}
}
