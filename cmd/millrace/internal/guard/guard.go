// Package guard runs programs so that no part of one outlives its time.
//
// A program is started by a guard: a second process of this binary, in a session of its own, which runs one program at
// a time. Ctrl-C in a terminal therefore reaches neither. The guard ends the program and all that it has started
// when its time is up, and also when its parent dies or stalls, which the parent could not do itself.
package guard

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

// Job is one run of a program.
type Job struct {
	Program []string
	Env     []string // besides this process's
	Input   string
	Timeout time.Duration // 0 is none
}

// Exit is how a Job has ended. Nothing that it started is still running.
type Exit struct {
	Code     int    // -1 if a signal has ended it
	Text     string // the code or signal, in words
	Stderr   string // the last of it
	Stopped  bool   // by SIGINT or SIGTERM, or with a shell's code for one of them
	TimedOut bool
	Expired  bool // Its deadline has passed.
}

// ErrStart is wrapped by the error of a program that could not be started.
var ErrStart = errors.New("the program could not be started")

// request is a message from the parent to a guard. One field is set.
type request struct {
	Start *Job
	Left  time.Duration // until the deadline; below 0 to kill the program now
}

// report is a message from a guard to its parent. A job gives one with PID and then one with Exit, or else one with Failure.
type report struct {
	PID     int
	Exit    *Exit
	Failure string
}

// Pool keeps a guard for each program that runs at once. Guards end with this process, or at Close.
type Pool struct {
	Stdout, Stderr io.Writer // of the programs

	mu   sync.Mutex
	idle []*guard
}

// guard is the parent's handle on a guard.
type guard struct {
	requests *gob.Encoder
	reports  *gob.Decoder
	stop     func()
	pid      int
}

// Run returns when the job and all that it has started have ended. They are killed by the latest of the deadlines, and when ctx ends.
func (p *Pool) Run(ctx context.Context, job Job, deadlines <-chan time.Time) (Exit, error) {
	g, started, err := p.start(job)
	if err != nil {
		return Exit{}, err
	}
	if started.Failure != "" {
		p.putIdle(g)
		return Exit{}, fmt.Errorf("%w: %s", ErrStart, started.Failure)
	}
	var ended report
	outcome := make(chan error, 1)
	go func() { outcome <- g.reports.Decode(&ended) }()
	for cancelled := ctx.Done(); ; {
		select { // A request that cannot be sent shows in the outcome.
		case deadline := <-deadlines:
			_ = g.requests.Encode(request{Left: time.Until(deadline)})
		case <-cancelled:
			_ = g.requests.Encode(request{Left: -1})
			cancelled, deadlines = nil, nil
		case err := <-outcome:
			if err != nil {
				killOrphans(g.pid, started.PID)
				g.stop()
				return Exit{}, fmt.Errorf("the process that guarded the program has died: %w", err)
			}
			p.putIdle(g)
			return *ended.Exit, nil
		}
	}
}

// start gives a job to an idle guard, or else to a new one. It passes over guards that have been killed while idle.
func (p *Pool) start(job Job) (g *guard, started report, err error) {
	for isNew := false; !isNew; {
		g = p.takeIdle()
		isNew = g == nil
		if isNew {
			g, err = newGuard(p.Stdout, p.Stderr)
			if err != nil {
				return nil, started, fmt.Errorf("%w: %w", ErrStart, err)
			}
		}
		err = g.requests.Encode(request{Start: &job})
		if err == nil {
			err = g.reports.Decode(&started)
		}
		if err == nil {
			return g, started, nil
		}
		g.stop()
	}
	return nil, started, fmt.Errorf("the process that was to guard the program has died: %w", err)
}

func (p *Pool) takeIdle() (g *guard) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		g, p.idle = p.idle[last], p.idle[:last]
	}
	return g
}

func (p *Pool) putIdle(g *guard) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, g)
}

// Close ends the guards that are idle.
func (p *Pool) Close() {
	for g := p.takeIdle(); g != nil; g = p.takeIdle() {
		g.stop()
	}
}
