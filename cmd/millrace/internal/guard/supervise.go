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
	family *family
	exit   Exit
	exited bool // the program itself

	// When one of these fires, the family is asked to end.
	overtime, lingering, nearDeadline <-chan time.Time
	// When one of these fires, it is killed.
	atDeadline, afterAsking <-chan time.Time
}

// supervise returns when a family has ended. It is killed at once if the orders end, since its owner has then died.
func supervise(f *family, timeout time.Duration, orders <-chan order) Exit {
	s, exits := supervision{family: f}, make(chan Exit)
	go f.wait(exits)
	if timeout > 0 {
		s.overtime = time.After(timeout)
	}
	for {
		select {
		case o, more := <-orders:
			if !more {
				orders = nil
			}
			s.nearDeadline = time.After(o.Left - min(killDelay, o.Left/4))
			s.atDeadline = time.After(o.Left - min(killMargin, o.Left/10))
		case <-s.overtime:
			s.blame(&s.exit.TimedOut)
			s.askToEnd()
		case <-s.lingering:
			s.askToEnd()
		case <-s.nearDeadline:
			s.blame(&s.exit.Expired)
			s.askToEnd()
		case <-s.atDeadline:
			s.blame(&s.exit.Expired)
			s.kill()
		case <-s.afterAsking:
			s.kill()
		case exit, more := <-exits:
			if !more {
				return s.exit
			}
			exit.TimedOut, exit.Expired = s.exit.TimedOut, s.exit.Expired
			s.exit, s.exited, s.lingering = exit, true, time.After(lingerTime)
		}
	}
}

func (s *supervision) ending() bool { return s.afterAsking != nil }

// blame sets a cause, if it is the first to end the program itself.
func (s *supervision) blame(cause *bool) {
	if !s.exited && !s.ending() {
		*cause = true
	}
}

func (s *supervision) askToEnd() {
	if !s.ending() {
		s.family.terminate()
		s.afterAsking = time.After(killDelay)
	}
}

func (s *supervision) kill() {
	s.family.kill()
	s.afterAsking = time.After(killPause)
}
