// Package sessions holds what an engine knows of its clients: their output, their transactions and subscriptions, and what they wait for.
package sessions

import (
	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/clients/waiters"
	"github.com/millrace-mq/millrace/engine/internal/clients/watches"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// Session is one client. The loop uses command.Session, Out and the methods that describe it; the other fields are the engine's.
type Session struct {
	command.Session
	// Out collects its replies and messages. The loop takes them away between commands.
	Out resp.Writer

	WaitsFor Reason
	// Suspended is the command to run again when it waits for keys, or for the end of a pause.
	Suspended Suspended
	Waiter    waiters.Waiter
	// Pinned keeps the cold blocks that have been read for its command in memory, until that has run.
	Pinned *cold.PinnedBlocks

	Transaction *Transaction // nil outside MULTI
	Watched     watches.Set
	Subscriber  pubsub.Subscriber

	ready      func()
	parked     *Parked // set while it waits for Replication
	monitoring bool
}

// Reason says why a session's command has not ended.
type Reason uint8

// What a command may wait for.
const (
	Nothing     Reason = iota
	Keys               // a change to one of them, as BLPOP does
	Pause              // its end
	Replication        // as WAIT and REPLICAOF do
	Snapshot           // as SAVE does
	ColdBlocks         // to be read from segment files
	Backup             // its next part
)

// Suspended is a command that is to run again.
type Suspended struct {
	Spec       *command.Spec
	Args       [][]byte
	Registered bool // as in command.Wait
}

// Transaction is what a session has queued since MULTI.
type Transaction struct {
	Queued []Queued
	Flags  command.Flags // of all the queued commands
	Bytes  int
	// Spoiled means that a command was refused instead of being queued, so that EXEC must fail.
	Spoiled bool
}

// Queued is a command in a transaction.
type Queued struct {
	Spec *command.Spec
	Args [][]byte
}

// Waiting reports whether the session's last command has yet to end. Until then it may be given no other.
func (s *Session) Waiting() bool { return s.WaitsFor != Nothing }

// Blocked is Waiting for what may never come, and so is given up if the client stops sending. Waits for the disk end by themselves.
func (s *Session) Blocked() bool {
	return s.WaitsFor == Keys || s.WaitsFor == Pause || s.WaitsFor == Replication
}

// Subscribed reports whether the session listens to any channel or pattern.
func (s *Session) Subscribed() bool { return s.Subscriber.Active() }

// Subscriptions returns what the session listens to. Channels include shard channels.
func (s *Session) Subscriptions() (channels, patterns []string) {
	channels = append(s.Subscriber.Names(pubsub.Channels), s.Subscriber.Names(pubsub.ShardChannels)...)
	return channels, s.Subscriber.Names(pubsub.Patterns)
}

// Monitoring reports whether the session has sent MONITOR.
func (s *Session) Monitoring() bool { return s.monitoring }

// Status describes the session.
func (s *Session) Status() command.Status {
	status := command.Status{
		Channels:      s.Subscriber.Count(pubsub.Channels),
		Patterns:      s.Subscriber.Count(pubsub.Patterns),
		ShardChannels: s.Subscriber.Count(pubsub.ShardChannels),
		Watched:       s.Watched.Len(),
		WatchFailed:   s.Watched.Failed,
		Monitoring:    s.monitoring,
		Queued:        -1,
	}
	if t := s.Transaction; t != nil {
		status.Queued, status.QueuedBytes = len(t.Queued), t.Bytes
	}
	return status
}

// Wake tells the loop that the session has output, or may go on, although the loop has given it no command.
func (s *Session) Wake() { s.ready() }

// EndReply follows the reply that began at start in Out, and takes it back if CLIENT REPLY has asked for none.
func (s *Session) EndReply(start int) {
	switch s.Replies {
	case command.RepliesOn:
		return
	case command.SkipNextReply:
		s.Replies = command.SkipThisReply
	case command.SkipThisReply:
		s.Replies = command.RepliesOn
	}
	// Confirmations of subscriptions are messages, and stay.
	confirms := s.Last != nil && s.Last.Flags.Has(command.PubSub) && s.Last.Flags.Has(command.Subscribed)
	if !confirms {
		s.Out.Truncate(start)
	}
}
