package shard

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const (
	// lastRepliesTimeout is how long clients have to read their last replies.
	lastRepliesTimeout = time.Second
	// saveRetry is the pause between attempts to save the data for a stop.
	saveRetry = time.Second
	// saveTaskTimeout is how long such an attempt waits for the loop. A loop that runs no task for so long is in a script, which only Stop ends.
	saveTaskTimeout = time.Second
)

// stopState is whether the shard is stopping, and why.
type stopState struct {
	requested       atomic.Bool // by Stop, on any goroutine
	byCommand       bool        // by SHUTDOWN, which has already taken any snapshot that is needed
	scriptAbandoned bool        // an overdue script was cut off, so its turn is never logged and its replies are never sent
	failure         error       // the error that cut it off, if any

	done chan struct{} // closed when the loop has ended, and so runs no more tasks
}

// endsCommands reports whether no further command may run. After Stop they still do, while a leader hands over.
func (s *stopState) endsCommands() bool { return s.byCommand || s.scriptAbandoned }

// Stop asks Serve to return. Any goroutine may call it, until Close.
func (s *Shard) Stop() {
	s.stop.requested.Store(true)
	s.poller.Wake()
}

func (s *Shard) stopping() bool {
	return s.stop.endsCommands() || s.stop.requested.Load()
}

// advanceStop takes a stop that has been asked for a step further, and reports whether the loop is to end now.
// The leader of a Raft group first hands over to another member.
func (s *Shard) advanceStop() (stopped bool) {
	if !s.stopping() {
		return false
	}
	if s.stop.scriptAbandoned {
		return true
	}
	return s.replication.AdvanceStop()
}

// snapshotsAtShutdown reports whether SHUTDOWN takes a snapshot unasked, because only that would keep the latest changes.
func (s *Shard) snapshotsAtShutdown() bool { return !s.settings.AppendOnly && len(s.settings.Save) > 0 }

// snapshotsAtStop is the same for Stop, which is what a signal leads to.
func (s *Shard) snapshotsAtStop() bool {
	asked := slices.Contains(s.settings.ShutdownOnSigterm, "save") || slices.Contains(s.settings.ShutdownOnSigint, "save")
	return s.snapshotsAtShutdown() || asked && !s.settings.AppendOnly
}

// AwaitSaved returns once a stop would lose no data, or the loop has ended, or ctx ends. Clients are served meanwhile.
// It is for the same goroutines as Do.
func (s *Shard) AwaitSaved(ctx context.Context) {
	for first := true; ; first = false {
		err := s.trySave(ctx)
		if err == nil {
			return
		}
		if first {
			s.log.Error("not stopping until the data is on the disk: make room there, or send SHUTDOWN NOSAVE to give it up", "error", err)
		}
		select {
		case <-time.After(saveRetry):
		case <-s.stop.done:
			return
		case <-ctx.Done():
			return
		}
	}
}

// trySave also returns nil if the loop does not run the task in time.
func (s *Shard) trySave(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, saveTaskTimeout)
	defer cancel()
	_ = s.Do(ctx, func() { err = s.engine.SaveForStop(s.snapshotsAtStop()) })
	return err
}

func (s *Shard) shutdownModule() command.Module {
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "shutdown", Arity: -1, Flags: command.Admin | command.NoScript | command.NoMulti | command.AllowBusy, Run: s.shutdownCommand,
			Syntax: "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", Summary: "Syncs the log and stops the broker."},
	}}
}

func (s *Shard) shutdownCommand(c *command.Call) error {
	var save, noSave, force, abort bool
	for _, arg := range c.Args[1:] {
		switch {
		case command.Is(arg, "save"):
			save = true
		case command.Is(arg, "nosave"):
			noSave = true
		case command.Is(arg, "force"):
			force = true
		case command.Is(arg, "abort"):
			abort = true
		case !command.Is(arg, "now"):
			return command.ErrSyntax
		}
	}
	switch {
	case save && noSave || abort && len(c.Args) > 2:
		return command.ErrSyntax
	case abort:
		return command.Error("ERR No shutdown in progress.")
	case s.inScript && !noSave:
		return command.ErrBusy
	}
	var err error
	if save {
		err = s.engine.Snapshot()
	}
	if err == nil && !noSave {
		err = s.engine.SaveForStop(s.snapshotsAtShutdown())
	}
	if err != nil && !force {
		return command.Errorf("ERR Errors trying to SHUTDOWN: %v", err)
	}
	s.stop.byCommand = true
	return nil
}

// ShutDown follows Serve, whose result is cause. It closes the listeners, the replication node, the engine and the clients.
// The last replies are sent only if closing the engine has made durable what they reveal.
func (s *Shard) ShutDown(cause error) error {
	s.listeners.Close()
	s.replication.Close()
	var saveErr error
	if cause == nil && !s.stop.byCommand && s.snapshotsAtStop() {
		saveErr = s.engine.SaveForStop(true)
	}
	closeErr := s.engine.Close()
	err := errors.Join(cause, saveErr, closeErr)
	if err == nil && !s.stop.scriptAbandoned {
		s.sendLastReplies()
	}
	for _, c := range s.clients {
		s.drop(c)
	}
	return err
}

func (s *Shard) sendLastReplies() {
	s.output.released = math.MaxUint64
	for _, c := range s.clients {
		s.closeAfterReply(c)
		s.reply(c, noWatermark)
	}
	deadline := time.Now().Add(lastRepliesTimeout)
	for len(s.clients) > 0 && s.now.Before(deadline) {
		if err := s.poll(&s.buffers, time.Millisecond); err != nil {
			return
		}
		for _, c := range s.clients {
			s.sendBacklog(c)
		}
	}
}
