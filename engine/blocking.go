package engine

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// maxRetryMillis bounds one wait, since the steady clock is set anew when the node changes its role.
const maxRetryMillis = 1000

// block parks the current session, or leaves it where it was if this is a later attempt.
func (e *Engine) block(w command.Wait) bool {
	s := e.current
	if s == nil || e.depth > 1 {
		return false
	}
	retryAt := clock.Forever
	if w.RetryAt != 0 {
		retryAt = e.elapsed + time.Duration(min(max(w.RetryAt-e.space.Steady, 1), maxRetryMillis))*time.Millisecond
	}
	first := !s.waiter.Waiting()
	s.Parking, s.parkedMark = OnKeys, w.Marked
	if w.Args == nil && first {
		w.Args = e.calls[0].Args
	}
	if w.Args != nil {
		s.parkedSpec, s.parkedArgs = e.calls[0].Spec, command.CloneArgs(w.Args)
	}
	if !first {
		e.waiters.Renew(&s.waiter, retryAt)
		return true
	}
	deadline := clock.Forever
	if w.Timeout > 0 {
		deadline = e.elapsed + w.Timeout
	}
	e.waiters.Add(&s.waiter, s.DB, w, deadline, retryAt)
	return true
}

// retry runs a blocked session's command again. It is never unwound for the disk: it must see what woke it, before any other command does.
func (e *Engine) retry(s *session) {
	start := s.Out.Len()
	e.current, s.Parking = s, NotParked
	err := s.authorize(s.parkedSpec, s.parkedArgs, command.FromClient)
	if err == nil && e.replica.restricted {
		err = e.refusal(s.parkedSpec.Flags)
	}
	if err == nil {
		err = e.run(s, s.parkedSpec, s.parkedArgs, &s.Out)
	}
	if err != nil {
		e.stats.Of(s.parkedSpec).Failed++
		e.replyError(s, err)
	}
	if !s.Waiting() {
		e.waiters.Remove(&s.waiter)
		s.unpark()
		s.endReply(start)
	}
	e.leave(s)
	if !s.Waiting() || s.Out.Len() > start {
		s.ready()
	}
}

// serveWaiters runs between commands, so that nobody sees a transaction half done.
func (e *Engine) serveWaiters() {
	if e.waiters.Signalled() && !e.replica.doubtful {
		e.waiters.Serve(e.kindOfFunc)
		e.elapsed = e.options.Clock.Elapsed()
	}
}

// kindOf returns what a key holds, or 0.
func (e *Engine) kindOf(db int, key []byte) command.Kind {
	if v := e.space.DB(db).Peek(key); v != nil {
		return v.Kind()
	}
	return 0
}

// Unblock ends a session's blocking command as a timeout does, or with an error.
// It reports whether there was one.
func (e *Engine) Unblock(handle *Session, withError bool) bool {
	s := sessionOf(handle)
	if s.Parking != OnKeys && (s.parkedFor == nil || s.parkedFor.unblocked == nil) {
		return false
	}
	e.waiters.Remove(&s.waiter)
	switch {
	case withError:
		e.resume(s, func() { e.replyError(s, command.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")) })
	case s.parkedFor != nil:
		s.parkedFor.Resume(s.parkedFor.unblocked)
	default:
		s.waiter.TimeOut()
	}
	return true
}
