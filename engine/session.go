package engine

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/clients/waiters"
	"github.com/millrace-mq/millrace/engine/internal/clients/watches"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

// shared is a name under which Session can be embedded without hiding its own field Session.
type shared = Session

// session is one client, as the engine knows it.
type session struct {
	shared

	ready       func()
	parkedSpec  *command.Spec
	parkedArgs  [][]byte
	parkedMark  bool
	parkedFor   *Parked
	claim       *cold.Claim // the blocks that have been read for its command
	waiter      waiters.Waiter
	transaction *transaction
	watched     watches.Set
	subscriber  pubsub.Subscriber
	monitoring  bool
}

// Connect begins a session. ready is called when, outside its own Execute, it
// gets output or stops waiting. It must not call the engine.
func (e *Engine) Connect(ready func()) *Session {
	e.lastID++
	s := &session{ready: ready}
	s.ID, s.Private = e.lastID, s
	s.waiter.Retry = func() { e.retry(s) }
	s.waiter.TimeOut = func() { e.resume(s, s.Out.NullArray) }
	s.subscriber.Mailbox = func() *resp.Writer { return e.mailbox(s) }
	return &s.shared
}

func sessionOf(handle *Session) *session { return handle.Private.(*session) }

// Reset ends a session's waiting, transaction, watches, subscriptions and
// monitoring. It is also how a session whose client has gone is ended.
func (e *Engine) Reset(handle *Session) {
	s := sessionOf(handle)
	is := func(other *session) bool { return other == s }
	switch s.Parking {
	case OnKeys:
		e.waiters.Remove(&s.waiter)
	case OnPause:
		e.pause.postponed = slices.DeleteFunc(e.pause.postponed, is)
	case OnSnapshot:
		e.saving.next = slices.DeleteFunc(e.saving.next, is)
		e.saving.served = slices.DeleteFunc(e.saving.served, is)
	}
	s.unpark()
	e.endBackup(s)
	e.endTransaction(s)
	e.hub.Leave(&s.subscriber)
	if s.monitoring {
		s.monitoring, e.monitors = false, slices.DeleteFunc(e.monitors, is)
	}
	s.DB, s.NoTouch, s.Replies, s.Out.RESP3 = 0, false, command.RepliesOn, false
}

// Status describes the session.
func (s *session) Status() command.Status {
	status := command.Status{
		Channels:      s.subscriber.Count(pubsub.Channels),
		Patterns:      s.subscriber.Count(pubsub.Patterns),
		ShardChannels: s.subscriber.Count(pubsub.ShardChannels),
		Watched:       s.watched.Len(),
		WatchFailed:   s.watched.Failed,
		Monitoring:    s.monitoring,
		Queued:        -1,
	}
	if t := s.transaction; t != nil {
		status.Queued, status.QueuedBytes = len(t.queued), t.bytes
	}
	return status
}

// Subscribed reports whether the session listens to any channel or pattern.
func (s *session) Subscribed() bool { return s.subscriber.Active() }

// Subscriptions returns what the session listens to. Channels include shard channels.
func (s *session) Subscriptions() (channels, patterns []string) {
	return append(s.subscriber.Names(pubsub.Channels), s.subscriber.Names(pubsub.ShardChannels)...), s.subscriber.Names(pubsub.Patterns)
}

func (s *session) unpark() {
	if p := s.parkedFor; p != nil {
		p.engine.parked--
		s.parkedFor = nil
	}
	s.Parking, s.parkedSpec, s.parkedArgs, s.parkedMark, s.claim = NotParked, nil, nil, false, nil
}

// resume ends a parked command with the reply that write gives.
func (e *Engine) resume(s *session, write func()) {
	start := s.Out.Len()
	write()
	s.unpark()
	s.endReply(start)
	s.ready()
}

// endReply follows the reply that began at start, and takes it back if the client wants none.
func (s *session) endReply(start int) {
	switch s.Replies {
	case command.RepliesOn:
		return
	case command.SkipNextReply:
		s.Replies = command.SkipThisReply
	case command.SkipThisReply:
		s.Replies = command.RepliesOn
	}
	if s.Last == nil || !s.Last.Flags.Has(command.PubSub) || !s.Last.Flags.Has(command.Subscribed) {
		s.Out.Truncate(start) // Confirmations of subscriptions are messages, and stay.
	}
}

// mailbox returns where to write a message for a session, so that it never lands inside a reply.
func (e *Engine) mailbox(s *session) *resp.Writer {
	if s == e.current {
		e.deferred.RESP3 = s.Out.RESP3
		return &e.deferred
	}
	s.ready()
	return &s.Out
}
