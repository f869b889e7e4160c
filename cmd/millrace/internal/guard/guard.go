// Package guard runs programs so that no part of one outlives its time.
//
// A program is started by a guard: a second process of this binary, in a session of its own, which runs one program at
// a time. Ctrl-C in a terminal therefore reaches neither. The guard ends the program and all that it has started
// when its time is up, and also when the process that gave the order dies or stalls, which that process could not do itself.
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

// order is what a guard is told. One field is set.
type order struct {
	Start *Job
	Left  time.Duration // until the deadline; below 0 to kill the program now
}

// report is what a guard says of a job: that it has started, and then how it has ended. Or else that it has failed to start.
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

// guard is this side of one.
type guard struct {
	orders  *gob.Encoder
	reports *gob.Decoder
	dismiss func()
	pid     int
}

// Run returns when the job and all that it has started have ended. They are killed by the latest of the deadlines, and when ctx ends.
func (p *Pool) Run(ctx context.Context, job Job, deadlines <-chan time.Time) (Exit, error) {
	g, started, err := p.start(job)
	if err != nil {
		return Exit{}, err
	}
	if started.Failure != "" {
		p.keep(g)
		return Exit{}, fmt.Errorf("%w: %s", ErrStart, started.Failure)
	}
	var ended report
	outcome := make(chan error, 1)
	go func() { outcome <- g.reports.Decode(&ended) }()
	for cancelled := ctx.Done(); ; {
		select { // An order that cannot be sent shows in the outcome.
		case deadline := <-deadlines:
			_ = g.orders.Encode(order{Left: time.Until(deadline)})
		case <-cancelled:
			_ = g.orders.Encode(order{Left: -1})
			cancelled, deadlines = nil, nil
		case err := <-outcome:
			if err != nil {
				killOrphans(g.pid, started.PID)
				g.dismiss()
				return Exit{}, fmt.Errorf("the process that guarded the program has died: %w", err)
			}
			p.keep(g)
			return *ended.Exit, nil
		}
	}
}

// start passes over guards that have been killed while idle.
func (p *Pool) start(job Job) (g *guard, started report, err error) {
	for isNew := false; !isNew; {
		g = p.takeIdle()
		isNew = g == nil
		if isNew {
			if g, err = newGuard(p.Stdout, p.Stderr); err != nil {
				return nil, started, fmt.Errorf("%w: %w", ErrStart, err)
			}
		}
		if err = g.orders.Encode(order{Start: &job}); err == nil {
			err = g.reports.Decode(&started)
		}
		if err == nil {
			return g, started, nil
		}
		g.dismiss()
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

func (p *Pool) keep(g *guard) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, g)
}

// Close ends the guards that are idle.
func (p *Pool) Close() {
	for g := p.takeIdle(); g != nil; g = p.takeIdle() {
		g.dismiss()
	}
}
