package shard

import (
	"context"
	"sync/atomic"
)

// noWatermark is the watermark of output that reveals no data. It is always released.
const noWatermark = 0

// outputState enforces the shard's main invariant: no output leaves before its watermark is released.
//
// A command writes its reply into its session, and so does whatever it causes: a delivery to a blocked client, a published
// message, a line of MONITOR. Nothing is sent from there while commands run. At the end of the turn, commitAndReply has the
// engine log all that they changed, and gets back a watermark: a number that covers every change made so far. All output
// taken from sessions at that point carries that watermark, even a plain read's, since it may show another client's write.
// The engine releases a watermark once those changes are as durable as the settings ask: synced here, or on a majority of
// a Raft group.
//
// Only reply and sendBacklog (reply.go) write a client's output, and both first compare its watermark with released.
// A client's chunks are written in order, so a later one never passes one that waits. If the log fails, the loop ends
// and held output is discarded. If a leader steps down, DropUnreleased discards it (stepdown.go). Were a byte written early,
// a client could be told of a write that a crash or a failover then undoes.
//
// Three kinds of output do not wait, because they cannot show such a write: the error for a connection that is rejected
// before its first command (accept.go), replies during an overdue script (script.go), and the last replies at a stop, after
// the engine has been closed (shutdown.go). What other goroutines read from the engine waits by way of Durably.
type outputState struct {
	// released is the highest watermark that the engine has released. While the loop runs, only commitAndReply sets it.
	released uint64
	// fresh is the clients for the next commitAndReply to look at: above all, those with output in their session, which has no watermark yet.
	fresh clientQueue
	// held is the clients whose next chunk has a watermark above released.
	held clientQueue

	// advanced is closed when released changes. It is nil unless a call of Durably is waiting.
	advanced chan struct{}
	// stepDowns counts the times that this node has stopped leading its Raft group. Any goroutine may read it.
	stepDowns atomic.Uint64
}

// commitAndReply logs what the turn has changed, and sends all output whose watermark is released.
func (s *Shard) commitAndReply() error {
	watermark := s.engine.EndRecord()
	released, err := s.engine.Released()
	if err != nil {
		return err
	}
	if released != s.output.released {
		s.release(released)
	}
	s.output.fresh.drain(func(c *client) {
		c.queued.fresh = false
		if s.inScript && s.mayRevealScript(c) {
			s.queueFresh(c) // The watermark does not cover the script, so this output stays in its session.
		} else {
			s.reply(c, watermark)
		}
	})
	return nil
}

// release sends the output that was held for any watermark up to this one.
func (s *Shard) release(watermark uint64) {
	s.output.released = watermark
	if s.output.advanced != nil {
		close(s.output.advanced)
		s.output.advanced = nil
	}
	s.output.held.drain(func(c *client) {
		c.queued.held = false
		s.sendBacklog(c)
	})
}

// Durably calls read, which may use Do and Inspect any number of times, and returns once what it has seen is as durable
// as a reply would be. If this node steps down meanwhile, some of that may be undone, so read is called again.
// It is for the same goroutines as Do.
func (s *Shard) Durably(ctx context.Context, read func() error) error {
	for {
		stepDowns := s.output.stepDowns.Load()
		if err := read(); err != nil {
			return err
		}
		if err := s.awaitRelease(ctx); err != nil {
			return err
		}
		if s.output.stepDowns.Load() == stepDowns {
			return nil
		}
	}
}

// awaitRelease waits until a watermark that covers every command so far is released.
func (s *Shard) awaitRelease(ctx context.Context) error {
	var watermark uint64
	var advanced <-chan struct{}
	err := s.Do(ctx, func() {
		watermark = s.engine.EndRecord()
		advanced = s.output.advancedIfHeld(watermark)
	})
	for err == nil && advanced != nil {
		select {
		case <-advanced:
			err = s.Do(ctx, func() { advanced = s.output.advancedIfHeld(watermark) })
		case <-ctx.Done():
			err = ctx.Err()
		case <-s.stop.done:
			err = ErrStopped
		}
	}
	return err
}

// advancedIfHeld returns nil if the watermark is released, and otherwise a channel that is closed when it may have been.
func (o *outputState) advancedIfHeld(watermark uint64) <-chan struct{} {
	if watermark <= o.released {
		return nil
	}
	if o.advanced == nil {
		o.advanced = make(chan struct{})
	}
	return o.advanced
}
