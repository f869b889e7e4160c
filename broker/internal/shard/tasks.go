package shard

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync/atomic"

	"github.com/millrace-mq/millrace/engine"
)

// maxTasks is how many tasks may be queued for the loop. Further callers of Do wait for room.
const maxTasks = 64

// ErrStopped is the answer to a request that came too late.
var ErrStopped = errors.New("the broker has stopped")

// Do runs a task on the loop, between commands, and waits for it. The task must be brief. After an error it has not run,
// and never will. Any goroutine but the loop may call Do, until Close.
func (s *Shard) Do(ctx context.Context, task func()) error {
	done := make(chan struct{})
	// The loop claims the task in order to run it, and the caller in order to cancel it. Only the first succeeds.
	var claimed atomic.Bool
	runUnlessCancelled := func() {
		cancelled := claimed.Swap(true)
		if !cancelled {
			task()
			close(done)
		}
	}
	select {
	case s.tasks <- runUnlessCancelled:
		s.poller.Wake()
	case <-ctx.Done():
	case <-s.stop.done:
	}
	select {
	case <-done:
	case <-ctx.Done():
	case <-s.stop.done:
	}
	started := claimed.Swap(true)
	if !started {
		return cmp.Or(ctx.Err(), ErrStopped)
	}
	<-done
	return nil
}

func (s *Shard) runTasks() {
	for range len(s.tasks) {
		task := <-s.tasks
		task()
	}
}

// Inspect is Do for a task that reads the engine. Unlike a command, it is served on every node and while replies
// are held, which is when an operator most needs it. What it learns of the data must leave only by way of Durably.
func (s *Shard) Inspect(ctx context.Context, read func(*engine.Engine)) error {
	return s.Do(ctx, func() { read(s.engine) })
}

// Connect returns a connection from within the process, which CLIENT LIST shows at addr. It is served like any other,
// but a trusted one needs no password and is bound by no ACL. It is for the same goroutines as Do.
func (s *Shard) Connect(ctx context.Context, addr string, trusted bool) (net.Conn, error) {
	near, far := net.Pipe()
	var addErr error
	err := s.Do(ctx, func() {
		var c *client
		c, addErr = s.addClient(far, addr)
		if addErr == nil && trusted {
			c.session.User = nil
		}
	})
	if err := errors.Join(err, addErr); err != nil {
		return nil, errors.Join(err, near.Close())
	}
	return near, nil
}
