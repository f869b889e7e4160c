package shard

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/wire"
)

// handoverPoll is how often a stopping shard asks whether its Raft group has found another leader.
const handoverPoll = 10 * time.Millisecond

// turnBuffers is the memory that a turn of the loop works in.
type turnBuffers struct {
	events []wire.Event[*client]
	input  [readBytes]byte
	args   [][]byte
}

// Serve is the loop. It returns after Stop, SHUTDOWN or a failure of the log, and ShutDown must then be given its result.
func (s *Shard) Serve() error {
	defer close(s.stop.done)
	s.logReady()
	var sleep time.Duration
	for {
		stopped := s.advanceStop()
		if stopped {
			break
		}
		if err := s.turn(sleep); err != nil {
			return err
		}
		stopped = s.advanceStop()
		if stopped {
			break
		}
		var err error
		sleep, err = s.tick()
		if err != nil {
			return err
		}
	}
	return s.stop.failure
}

func (s *Shard) logReady() {
	dir, _ := filepath.Abs(s.settings.Dir) // It fails only if the working directory is gone.
	attrs := append(s.listeners.Attrs(), slog.String("dir", cmp.Or(dir, s.settings.Dir)), slog.String("appendfsync", s.settings.AppendFsync.String()))
	s.log.LogAttrs(context.Background(), slog.LevelInfo, "ready to accept connections", attrs...)
}

// turn waits for at most sleep, executes what every ready client has sent, logs the changes as one record,
// and sends the replies that are released.
func (s *Shard) turn(sleep time.Duration) error {
	if err := s.poll(&s.buffers, sleep); err != nil {
		return err
	}
	s.refresh()
	s.admitAccepted()
	s.runTasks()
	s.serveReady()
	if err := s.commitAndReply(); err != nil {
		return err
	}
	if !s.now.Before(s.nextSweep) {
		s.sweep()
	}
	return nil
}

// poll waits for connections to become ready, and leaves their events in b.
func (s *Shard) poll(b *turnBuffers, sleep time.Duration) (err error) {
	clear(b.events)
	b.events, err = s.poller.Wait(b.events[:0], sleep)
	s.now = time.Now()
	return err
}

// serveReady executes the commands of clients that can go on, and of those whose input has arrived.
func (s *Shard) serveReady() {
	// Blocked clients that have hung up go first, so that no message is delivered to one of them.
	for _, e := range s.buffers.events {
		if e.HungUp && e.Owner.session.Blocked() {
			s.closeAfterReply(e.Owner)
		}
	}
	s.runnable.drain(func(c *client) {
		c.queued.runnable = false
		s.executeBuffered(c, &s.buffers)
	})
	for _, e := range s.buffers.events {
		if e.Writable {
			s.sendBacklog(e.Owner)
		}
		if e.Readable {
			s.read(e.Owner, e.HungUp, &s.buffers)
		}
	}
}

// tick does a slice of the engine's and replication's background work, and returns how long the next turn may wait.
func (s *Shard) tick() (sleep time.Duration, err error) {
	engineIdle := s.engine.Tick()
	replicationIdle, err := s.replication.Tick()
	if err != nil {
		return 0, err
	}
	if !s.runnable.empty() || !s.output.fresh.empty() || len(s.tasks) > 0 {
		return 0, nil
	}
	sleep = min(engineIdle, replicationIdle, sweepInterval)
	if s.stopping() {
		sleep = min(sleep, handoverPoll)
	}
	return sleep, nil
}
