// Package link sends commands to the primary, through failovers, nodes that hang and slow networks.
//
// It also has what all the project's clients share: the sorting of errors (errors.go) and the parsing of replies (entry.go, map.go).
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
	parent  *redis.Client
	route   *route
	permits chan struct{} // a semaphore, which keeps our own connections to the size of parent's pool

	mu   sync.Mutex
	idle []*Conn
}

// New returns a link that connects as parent does. It waits for nothing.
func New(parent *redis.Client) *Link {
	l := newLink(parent, routes.Of(parent))
	refresh := l.route.claimRefresh(parent)
	if refresh {
		go l.discoverMembers()
	}
	return l
}

// NewDirect returns a link that never uses parent's pool. If parent is a failover client, group is its
// MasterName and seed is its one Sentinel.
func NewDirect(parent *redis.Client, group, seed string) *Link {
	r := &route{direct: true, plainTCP: true}
	if group != "" {
		r.group = raftGroup{name: group, members: []string{seed}}
	}
	return newLink(parent, r)
}

func newLink(parent *redis.Client, r *route) *Link {
	return &Link{parent: parent, route: r, permits: make(chan struct{}, parent.Options().PoolSize)}
}

// Parent returns the application's client.
func (l *Link) Parent() *redis.Client { return l.parent }

// Upstream says how much to send in one round trip.
func (l *Link) Upstream() *BatchSizer { return &l.route.up }

// Downstream says how much to ask for in one round trip.
func (l *Link) Downstream() *BatchSizer { return &l.route.down }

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

// ReadPrimaryOnce runs reads that must be current, and fails unless the primary has answered them. A follower answers reads too,
// and a pool keeps its connections to one for as long as nothing is written, so a HELLO goes with them to show the node's role.
// The primary's refusal of a read is in that read's result.
func (l *Link) ReadPrimaryOnce(ctx context.Context, reads ...Command) ([]*redis.Cmd, error) {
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

// ReadPrimary repeats ReadPrimaryOnce through an outage, until RetryLimit has passed.
func (l *Link) ReadPrimary(ctx context.Context, reads ...Command) ([]*redis.Cmd, error) {
	for backoff := NewBackoff(); ; {
		results, err := l.ReadPrimaryOnce(ctx, reads...)
		if !Transient(err) || backoff.Expired() {
			return results, err
		}
		backoff.Wait(ctx)
		if ctx.Err() != nil {
			return results, Interrupted(ctx, err)
		}
	}
}

func (l *Link) run(ctx context.Context, open func(*redis.Client) redis.Pipeliner, commands []Command) []*redis.Cmd {
	if len(commands) == 0 {
		return nil
	}
	refresh := l.route.claimRefresh(l.parent)
	if refresh {
		l.route.setMembers(l.Send(ctx, hello)[0])
	}
	if l.route.bypassing() {
		return l.runDirect(ctx, open, commands)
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

// runDirect runs commands on a connection of our own.
func (l *Link) runDirect(ctx context.Context, open func(*redis.Client) redis.Pipeliner, commands []Command) []*redis.Cmd {
	select {
	case l.permits <- struct{}{}:
		defer func() { <-l.permits }()
	case <-ctx.Done():
		return Failed(len(commands), ctx.Err())
	}
	conn := l.borrow()
	start := time.Now()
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
	conn.idleTimer.Stop()
	if conn.bypasses != l.route.bypasses.Load() {
		conn.Close()
	}
	return conn
}

func (l *Link) giveBack(conn *Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.idle = append(l.idle, conn)
	conn.bypasses = l.route.bypasses.Load()
	conn.idleTimer = time.AfterFunc(idleTime, func() { l.closeIdle(conn) })
}

func (l *Link) closeIdle(conn *Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.Index(l.idle, conn); i >= 0 {
		l.idle = slices.Delete(l.idle, i, i+1)
		conn.Close()
	}
}
