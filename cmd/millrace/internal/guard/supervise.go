package guard

import "time"

const (
	// killDelay is the time between asking processes to end and killing them, unless the deadline comes first.
	killDelay = 5 * time.Second
	// lingerTime is how long processes may outlast the program before they are asked to end, as a tee does that has output left.
	lingerTime = time.Second
	// killMargin is how long before the deadline they are killed, so that they have gone by then.
	killMargin = 250 * time.Millisecond
	// killPause is the time between kills, of which one may miss a process that is just being started.
	killPause = 20 * time.Millisecond
)

// supervision is the state of one job. A nil timer is one that is not set.
type supervision struct {
	tree   *processTree
	exit   Exit
	exited bool // the program itself

	// When one of these fires, the processes are asked to end.
	atTimeout, lingering, nearDeadline <-chan time.Time
	// When one of these fires, they are killed.
	atDeadline, afterTerminate <-chan time.Time
}

// supervise returns when all the processes have ended. They are killed at once if the requests end, since the parent has then died.
func supervise(t *processTree, timeout time.Duration, requests <-chan request) Exit {
	s := supervision{tree: t}
	exits := make(chan Exit)
	go t.wait(exits)
	if timeout > 0 {
		s.atTimeout = time.After(timeout)
	}
	for {
		select {
		case req, more := <-requests:
			if !more { // Left is then 0, so both timers fire at once.
				requests = nil
			}
			s.nearDeadline = time.After(req.Left - min(killDelay, req.Left/4))
			s.atDeadline = time.After(req.Left - min(killMargin, req.Left/10))
		case <-s.atTimeout:
			s.setCause(&s.exit.TimedOut)
			s.terminate()
		case <-s.lingering:
			s.terminate()
		case <-s.nearDeadline:
			s.setCause(&s.exit.Expired)
			s.terminate()
		case <-s.atDeadline:
			s.setCause(&s.exit.Expired)
			s.kill()
		case <-s.afterTerminate:
			s.kill()
		case exit, more := <-exits:
			if !more {
				return s.exit
			}
			exit.TimedOut, exit.Expired = s.exit.TimedOut, s.exit.Expired
			s.exit = exit
			s.exited = true
			s.lingering = time.After(lingerTime)
		}
	}
}

func (s *supervision) ending() bool { return s.afterTerminate != nil }

// setCause sets a flag of the Exit, unless the program has ended or is already being ended for another cause.
func (s *supervision) setCause(cause *bool) {
	if !s.exited && !s.ending() {
		*cause = true
	}
}

func (s *supervision) terminate() {
	if !s.ending() {
		s.tree.terminate()
		s.afterTerminate = time.After(killDelay)
	}
}

func (s *supervision) kill() {
	s.tree.kill()
	s.afterTerminate = time.After(killPause)
}
