package sessions

import (
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/clients/pubsub"
	"github.com/millrace-mq/millrace/engine/internal/clients/stats"
	"github.com/millrace-mq/millrace/engine/internal/clients/waiters"
	"github.com/millrace-mq/millrace/engine/internal/clients/watches"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// Registry is all the sessions of one engine.
type Registry struct {
	Waiters waiters.Registry
	Watches watches.Registry
	Hub     pubsub.Hub

	stats     *stats.Recorder
	lastID    int64
	monitors  []*Session
	postponed []*Session // by a pause, oldest first
	parked    int        // how many wait for Replication

	// current is the session whose command is running, or nil. A message for it, such as one that it has published
	// itself, would land inside its reply. So that goes to deferred, and follows the reply.
	current  *Session
	deferred resp.Writer
}

// NewRegistry returns one without sessions. It counts error replies in s.
func NewRegistry(s *stats.Recorder) *Registry { return &Registry{stats: s} }

// Connect begins a session. ready is what its Wake calls.
func (r *Registry) Connect(ready func()) *Session {
	r.lastID++
	s := &Session{ready: ready}
	s.ID = r.lastID
	s.Waiter.TimeOut = func() { r.Resume(s, s.Out.NullArray) }
	s.Subscriber.Mailbox = func() *resp.Writer { return r.mailbox(s) }
	return s
}

// Reset ends a session's waiting, transaction, watches, subscriptions and monitoring, and gives it a new session's options.
func (r *Registry) Reset(s *Session) {
	isThis := func(other *Session) bool { return other == s }
	r.Waiters.Remove(&s.Waiter)
	if s.WaitsFor == Pause {
		r.postponed = slices.DeleteFunc(r.postponed, isThis)
	}
	r.EndWait(s)
	r.EndTransaction(s)
	r.Hub.Leave(&s.Subscriber)
	if s.monitoring {
		s.monitoring = false
		r.monitors = slices.DeleteFunc(r.monitors, isThis)
	}
	s.DB = 0
	s.NoTouch = false
	s.Replies = command.RepliesOn
	s.Out.RESP3 = false
}

// EndTransaction drops what a session has queued, and its watches.
func (r *Registry) EndTransaction(s *Session) {
	s.Transaction = nil
	r.Watches.Clear(&s.Watched)
}

// Current returns the session whose command is running, or nil.
func (r *Registry) Current() *Session { return r.current }

// Enter makes a session the current one.
func (r *Registry) Enter(s *Session) { r.current = s }

// Leave follows the current session's reply, and adds the messages that have come for it meanwhile.
func (r *Registry) Leave() {
	s := r.current
	r.current = nil
	if r.deferred.Len() > 0 {
		s.Out.Raw(r.deferred.Swap(nil))
	}
}

// Interrupt makes s the current session while run runs, in the middle of another session's command.
func (r *Registry) Interrupt(s *Session, run func()) {
	interrupted := r.current
	deferred := r.deferred.Swap(nil)
	r.Enter(s)
	run()
	r.Leave()
	r.Enter(interrupted)
	r.deferred.Swap(deferred)
}

// mailbox returns where to write a message for a session, so that it never lands inside a reply.
func (r *Registry) mailbox(s *Session) *resp.Writer {
	if s == r.current {
		r.deferred.RESP3 = s.Out.RESP3
		return &r.deferred
	}
	s.Wake()
	return &s.Out
}

// ReplyError writes an error reply, and counts it.
func (r *Registry) ReplyError(s *Session, err error) {
	text := command.ReplyText(err)
	r.stats.Error(text)
	s.Out.Error(text)
}

// EndWait forgets what a session has been waiting for. It writes no reply.
func (r *Registry) EndWait(s *Session) {
	if s.parked != nil {
		s.parked = nil
		r.parked--
	}
	s.WaitsFor = Nothing
	s.Suspended = Suspended{}
	s.Pinned = nil
}

// Resume ends a waiting command with the reply that write adds to the session's Out.
func (r *Registry) Resume(s *Session, write func()) {
	start := s.Out.Len()
	write()
	r.EndWait(s)
	s.EndReply(start)
	s.Wake()
}

// Postpone has a command wait for the end of a pause.
func (r *Registry) Postpone(s *Session, args [][]byte) {
	s.WaitsFor = Pause
	s.Suspended.Args = command.CloneArgs(args)
	r.postponed = append(r.postponed, s)
}

// TakePostponed ends the wait of the session that was postponed first, and returns it with its command. It returns nil if there is none.
func (r *Registry) TakePostponed() (*Session, [][]byte) {
	if len(r.postponed) == 0 {
		return nil, nil
	}
	s := r.postponed[0]
	r.postponed = r.postponed[1:]
	args := s.Suspended.Args
	r.EndWait(s)
	s.Wake()
	return s, args
}

// ReportClients adds to the Clients section of INFO.
func (r *Registry) ReportClients(s *info.Section) {
	s.Int("blocked_clients", r.Waiters.Len()+len(r.postponed)+r.parked)
	s.Int("clients_in_timeout_table", r.Waiters.Timed())
	s.Int("total_blocking_keys", r.Waiters.Keys())
	s.Int("total_watched_keys", r.Watches.Keys())
}

// ReportSubscriptions adds to the Stats section of INFO.
func (r *Registry) ReportSubscriptions(s *info.Section) {
	s.Int("pubsub_channels", r.Hub.Count(pubsub.Channels))
	s.Int("pubsub_patterns", r.Hub.Count(pubsub.Patterns))
	s.Int("pubsubshard_channels", r.Hub.Count(pubsub.ShardChannels))
}
