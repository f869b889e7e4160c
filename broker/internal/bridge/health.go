package bridge

import "time"

// commitTimeout is how long this broker may take over a command before the route counts as stalled. It is above idleWait, for which a read blocks.
const commitTimeout = 10 * time.Second

// health is whether a route is carrying its messages or has none to carry, and if neither, why.
type health struct {
	up      bool
	problem string
}

// health returns what the route has last noted, unless it is stuck on one of its connections, which it cannot note itself.
// Any goroutine may call it.
func (r *route) health() health {
	s, noted := r.current.Load(), r.noted.Load()
	switch {
	case s != nil && s.broker.unanswered() > commitTimeout:
		return health{problem: "this broker is not committing the route's writes"}
	case s != nil && s.nats.socket.silence() > natsTimeout:
		return health{problem: errSilent.Error()}
	case noted == nil:
		return health{}
	}
	return *noted
}

// note records h, and reports whether it differs from the last.
func (r *route) note(h health) bool {
	before := r.noted.Swap(&h)
	return before == nil || *before != h
}

func (r *route) noteUp() {
	changed := r.note(health{up: true})
	if changed {
		r.log.Info("a NATS route is up")
	}
}

// noteStalled is for a route that has work and cannot do it. It logs a reason once, however often it comes again.
func (r *route) noteStalled(reason error) {
	changed := r.note(health{problem: reason.Error()})
	if changed {
		r.log.Warn("a NATS route is down, and will be tried again", "error", reason)
	}
}

// noteDown is for something that was tried, and failed.
func (r *route) noteDown(err error) {
	r.failures.Add(1)
	r.noteStalled(err)
}
