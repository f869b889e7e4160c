package execution

import (
	"time"

	"github.com/millrace-mq/millrace/engine/internal/clients/sessions"
	"github.com/millrace-mq/millrace/engine/internal/gate"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/engine/internal/timekeeping"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// maxRetryMillis bounds one wait for a retry, since the steady clock is set anew when the engine changes its role.
const maxRetryMillis = 1000

// host is the engine as handlers see it. Its methods are documented on command.Host.
type host struct {
	settings *settings.Values
	space    *keyspace.Keyspace
	sessions *sessions.Registry
	gate     *gate.Gate
	clock    *timekeeping.Clock
	stack    *stack
}

func (h *host) db() int { return h.stack.top().Session.DB }

func (h *host) Notify(class settings.Events, event string, key []byte) {
	if enabled := h.settings.NotifyKeyspaceEvents; enabled&class != 0 {
		h.sessions.Hub.Notify(enabled, h.db(), event, key)
	}
}

func (h *host) Side() command.Keys { return h.space.Side(h.db()) }

func (h *host) OutOfMemory() bool { return h.gate.OutOfMemory() }

func (h *host) Deadline(since, wait int64) int64 { return h.clock.Deadline(since, wait) }

func (h *host) Block(w command.Wait) bool {
	s := h.sessions.Current()
	if s == nil || h.stack.nested() {
		return false
	}
	call := h.stack.top()
	isRetry := s.Waiter.Waiting()
	s.WaitsFor = sessions.Keys
	s.Suspended.Spec = call.Spec
	s.Suspended.Registered = w.Registered
	switch {
	case w.Args != nil:
		s.Suspended.Args = command.CloneArgs(w.Args)
	case !isRetry:
		s.Suspended.Args = command.CloneArgs(call.Args)
	}
	if isRetry { // It keeps its place in the queue, and its deadline.
		h.sessions.Waiters.Renew(&s.Waiter, h.retryAt(w))
	} else {
		h.sessions.Waiters.Add(&s.Waiter, s.DB, w, h.timeoutAt(w), h.retryAt(w))
	}
	return true
}

// timeoutAt returns when a wait that begins now times out, on the monotonic clock.
func (h *host) timeoutAt(w command.Wait) time.Duration {
	if w.Timeout <= 0 {
		return clock.Forever
	}
	return h.clock.Elapsed() + w.Timeout
}

// retryAt converts the wait's RetryAt to the monotonic clock.
func (h *host) retryAt(w command.Wait) time.Duration {
	if w.RetryAt == 0 {
		return clock.Forever
	}
	millis := min(max(w.RetryAt-h.space.Steady, 1), maxRetryMillis)
	return h.clock.Elapsed() + time.Duration(millis)*time.Millisecond
}
