package status

import (
	"slices"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/internal/system/clock"
)

// Waits are the clients in WAIT and WAITAOF. Only the loop may use it.
type Waits struct {
	Engine *engine.Engine
	View   func() View // describes the node as it is now

	waiting []*wait
}

type wait struct {
	synced          bool // it is a WAITAOF
	local, replicas int64
	deadline        time.Time // zero is never
	parked          *engine.Parked
	record          uint64 // the index of the record with the last write before the command
}

// Wait answers WAIT.
func (ws *Waits) Wait(c *command.Call) error { return ws.begin(c, &wait{}, c.Args[1], c.Args[2]) }

// WaitAOF answers WAITAOF.
func (ws *Waits) WaitAOF(c *command.Call) error {
	local, err := command.IntBetween(c.Args[1], 0, 1)
	if err != nil {
		return err
	}
	if local > 0 && !c.Settings.AppendOnly {
		return command.Error("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	}
	return ws.begin(c, &wait{synced: true, local: local}, c.Args[2], c.Args[3])
}

func (ws *Waits) begin(c *command.Call, w *wait, replicas, millis []byte) (err error) {
	view := ws.View()
	if view.Upstream != nil {
		return command.Errorf("ERR %s cannot be used with replica instances.", w.command())
	}
	if w.synced {
		w.replicas, err = command.IntAtLeast(replicas, 0, "ERR value is out of range, must be positive")
	} else {
		w.replicas, err = command.Int(replicas)
	}
	if err != nil {
		return err
	}
	timeout, err := c.TimeoutMillis(millis)
	if err != nil {
		return err
	}
	if timeout > 0 {
		w.deadline = time.Now().Add(timeout)
	}
	w.record = view.At.Index
	if ws.Engine.HasUnlogged() {
		w.record++
	}
	if !w.met(view) {
		w.parked = ws.Engine.Park(func(out *resp.Writer) { w.reply(ws.View(), out) })
	}
	if w.parked == nil {
		w.reply(view, c.Reply)
	} else {
		ws.waiting = append(ws.waiting, w)
	}
	return nil
}

// Any reports whether a client is waiting.
func (ws *Waits) Any() bool { return len(ws.waiting) > 0 }

// Tick answers those whose wait is over, and returns the time until the next deadline.
func (ws *Waits) Tick() time.Duration {
	if !ws.Any() {
		return clock.Forever
	}
	view := ws.View()
	now := time.Now()
	sleep := clock.Forever
	for _, w := range ws.waiting {
		switch {
		case !w.parked.Waiting(): // The client has gone, or was unblocked.
		case w.met(view) || w.timedOut(now):
			w.parked.Resume(func(out *resp.Writer) { w.reply(view, out) })
		case !w.deadline.IsZero():
			sleep = min(sleep, w.deadline.Sub(now))
		}
	}
	ws.waiting = slices.DeleteFunc(ws.waiting, func(w *wait) bool { return !w.parked.Waiting() })
	return sleep
}

func (w *wait) command() string {
	if w.synced {
		return "WAITAOF"
	}
	return "WAIT"
}

func (w *wait) timedOut(now time.Time) bool { return !w.deadline.IsZero() && !now.Before(w.deadline) }

func (w *wait) count(v View) (local, replicas int64) {
	if v.Synced >= w.record {
		local = 1
	}
	for _, r := range v.Replicas {
		hasRecord := r.Synced >= w.record || !w.synced && r.Received >= w.record
		if r.Online && hasRecord {
			replicas++
		}
	}
	return local, replicas
}

func (w *wait) met(v View) bool {
	local, replicas := w.count(v)
	return local >= w.local && replicas >= w.replicas
}

func (w *wait) reply(v View, out *resp.Writer) {
	local, replicas := w.count(v)
	if w.synced {
		out.Array(2)
		out.Int64(local)
	}
	out.Int64(replicas)
}
